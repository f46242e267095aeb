import numpy as np
import pytest
from scipy.stats import exponnorm

from rcp.warps.peak_shapes import AboutPeaks, PeakShapes, usual_shape


@pytest.mark.parametrize("tail", [0.3, 1.0, 3.0])
def test_the_usual_shape_is_an_exponentially_modified_gaussian(tail):
    x = np.linspace(-6, 25, 6001)
    y = exponnorm(tail).pdf(x) / exponnorm(tail).pdf(x).max()
    apex, (early, late) = x[y.argmax()], x[y >= 0.5][[0, -1]]
    shape = usual_shape(x - apex, np.array([apex - early, late - apex]))
    np.testing.assert_allclose(shape, y, atol=0.012)


def test_the_derivatives_of_the_shapes_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    coefs = rng.normal(size=(3, PeakShapes.size)) * np.r_[0.2, 0.2, [0.02] * 7]
    x, columns = rng.uniform(-2, 4, (2, 3, 50)), rng.normal(size=(2, 3, 50, 1))
    sampling, step = PeakShapes(coefs).sampled(x), 2e-3
    slopes = (PeakShapes(coefs)(x + 0.01) - PeakShapes(coefs)(x - 0.01)) / 0.02
    np.testing.assert_allclose(sampling.slopes, slopes, atol=0.01)
    moves = step * np.eye(PeakShapes.size)
    bases = np.array([PeakShapes(coefs + m)(x) - PeakShapes(coefs - m)(x) for m in moves])
    bases /= 2 * step
    products = np.einsum("nkrj,krjf->krnf", bases, columns)
    np.testing.assert_allclose(sampling.transposed(columns), products, atol=0.06)
    weights = rng.uniform(size=(2, 3, 3, 50))
    weights += weights.swapaxes(1, 2)
    gram = np.einsum("mkrj,krsj,nksj->rmsn", bases, weights, bases)
    np.testing.assert_allclose(sampling.gram(weights), gram, atol=0.01 * gram.max())


def test_the_derivatives_of_the_warps_agree_with_finite_differences():
    rng = np.random.default_rng(0)
    origins, t = rng.uniform(size=(2, 3)), rng.uniform(size=(2, 1, 40))
    family = AboutPeaks(origins, np.array([0.1, 0.2, 0.05]), origins - 1, origins + 1)
    params = rng.normal(0, 0.2, (2, 3, 3))
    changes = [(family(params + m, t) - family(params - m, t)) / 2e-6 for m in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(family.evaluate(params, t)[1], np.stack(changes, axis=2), atol=1e-6)


def test_a_bounded_coefficient_bends_as_its_second_derivative_says():
    coefs, step = np.random.default_rng(0).normal(0, 0.6, (5, PeakShapes.size)), 1e-4
    low, middle, high = (
        np.c_[np.log(shapes.widths), shapes.leans]
        for shapes in (PeakShapes(coefs + n * step) for n in (-1, 0, 1))
    )
    ratios = (low - 2 * middle + high) / step**2 / ((high - low) / (2 * step))
    np.testing.assert_allclose(PeakShapes(coefs).bends, np.abs(ratios), rtol=1e-4)
