"""Any array that loads is fitted, reported, plotted and transformed, or refused with a reason."""

import numpy as np
import pytest
from click.testing import CliRunner

from rcp.cli import main
from rcp.fitting.registry import SOLVERS

WITH_TEMPLATES = ("rcp", "rcp-als", "shift-parafac")
WAYS = [*((solver, True) for solver in SOLVERS), *[("rcp", False)] * 4]


def drawn(rng):
    """The arrays of a file with one or two peaks, and any of its labels."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    I, J, K, R = pick(1, 1, 2, 6, 40), pick(70, 120), pick(1, 3, 5), pick(1, 2)
    centres = J * np.array([0.35, 0.7])[:R] + rng.normal(0, 0.5, (K, 1))
    peaks = np.exp(-0.5 * ((np.arange(J)[:, None, None] - centres) / 2.5) ** 2)
    data = np.einsum(
        "ir,jkr,kr->ijk", rng.uniform(0.2, 1, (I, R)), peaks, rng.uniform(1, 2, (K, R))
    )
    data = pick(1e-6, 1, 1e7) * (data + rng.normal(0, 0.003, data.shape))
    gap = pick(None, None, np.s_[0, :9], np.s_[:, -5:, 0], np.s_[1:2])
    if gap is not None:
        data[gap] = np.nan
    numbers = 220 + 2 * np.arange(I)
    labels = {
        "time": pick(None, np.arange(J), 3 + 0.01 * np.arange(J)),
        "channels": pick(None, numbers, numbers[::-1] + 0.5, [f"$d_{i} <µ>" for i in range(I)]),
        "samples": pick(None, np.arange(K), [f"=run {k}$" for k in range(K)]),
        "time_unit": pick(None, "min", "ml"),
        "channel_unit": pick(None, None, "nm", "m/z", "eV"),
    }
    return {"data": data} | {name: own for name, own in labels.items() if own is not None}, R


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def assert_delivered(result, folder):
    assert result.exit_code == 0, result.output
    assert {"model.npz", "areas.csv", "areas.png", "report.html"} <= {
        path.name for path in folder.iterdir()
    }


def check(seed, folder):
    solver, ranked = WAYS[seed % len(WAYS)]
    arrays, rank = drawn(np.random.default_rng(seed))
    np.savez(source := folder / "runs.npz", **arrays)
    options = ["--solver", solver, *["--rank", rank, "--max-iter", 5, "--starts", 1] * ranked]
    fit, new = folder / "fit", folder / "new"
    result = run("fit", source, "-o", fit, *options)
    if solver == "parafac2" and rank > len(arrays["data"]):
        assert "needs a rank of at most" in result.output
        return
    assert_delivered(result, fit)
    (fit / "areas.png").unlink()
    assert_delivered(run("plot", fit), fit)
    result = run("transform", fit, source, "-o", new)
    if solver in WITH_TEMPLATES:
        assert_delivered(result, new)
    else:
        assert "has no templates to hold" in result.output


@pytest.mark.parametrize("seed", range(len(WAYS)))
def test_any_array_goes_through_every_command(seed, tmp_path, unrendered):
    check(seed, tmp_path)
