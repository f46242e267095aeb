"""Times with too few decimals give the areas that the true times would."""

import numpy as np
import pytest

import rcp
from rcp.readers.rounding import restored
from tests.readers import files
from tests.readers.files import noted, refusal, write

MASSES = [57, 71]


def signal(times):
    width = 3 * np.median(np.diff(times))
    return np.outer([2, 1], 5 + 100 * np.exp(-0.5 * ((times - np.median(times)) / width) ** 2))


def spectra(matrix):
    return [dict(zip(MASSES, scan, strict=True)) for scan in matrix.T]


def save(kind, folder, times, matrix):
    pairs = list(zip(times.tolist(), spectra(matrix), strict=True))
    rows = [list(map(str, row)) for row in np.c_[times, matrix.T].tolist()]
    long = [["a", str(t), str(mass), str(scan[mass])] for t, scan in pairs for mass in scan]
    ions = [
        files.chromatogram(f"SIM SIC Q1={mass}", 1001472, times, row)
        for mass, row in zip(MASSES, matrix, strict=True)
    ]
    texts = {
        "run.mzML": files.mzml(*(files.spectrum(*pair) for pair in pairs)),
        "ions.mzML": files.mzml(*ions),
        "run.mzXML": files.mzxml(*(files.mzxml_scan(f"PT{t}S", scan) for t, scan in pairs)),
        "wide.csv": files.table(rows, "time,57,71"),
        "falling.csv": files.table(rows[::-1], "time,57,71"),
        "stacked.csv": files.table([["a", *row] for row in rows], "sample,time,57,71"),
        "long.csv": files.table(long, "sample,time,m/z,value"),
        "by_mass.csv": files.table(long[::2] + long[1::2], "sample,time,m/z,value"),
    }
    if kind in texts:
        return write(folder / kind, texts[kind])
    if kind == "run.cdf":
        return files.write_andi(folder / kind, spectra(matrix), times.tolist())
    np.savez(folder / kind, data=matrix[:, :, None], time=times)
    return folder / kind


KINDS = "run.mzML ions.mzML run.mzXML run.cdf run.npz wide.csv falling.csv stacked.csv long.csv"


@pytest.mark.parametrize("kind", [*KINDS.split(), "by_mass.csv"])
@pytest.mark.parametrize(("step", "decimals"), [(0.4, 0), (0.13, 0), (1.4, 0), (0.0067, 2)])
def test_every_reader_restores_the_times(tmp_path, kind, step, decimals):
    times = 100.2 + step * np.arange(90)
    data = rcp.load(save(kind, tmp_path, times.round(decimals), signal(times)))
    np.testing.assert_allclose(data.slices[0], signal(times), rtol=1e-6)
    np.testing.assert_allclose(np.diff(data.times[0]), step, rtol=0.01)
    assert noted(data, "rounded too coarsely")


@pytest.mark.parametrize("seed", range(40))
def test_any_rate_and_length_is_restored(seed):
    rng = np.random.default_rng(seed)
    step = np.exp(rng.uniform(-3, 1.5))
    times = rng.uniform(0, 500) + step * np.arange(int(rng.uniform(100, 2000) / min(step, 1)))
    stated = [np.rint, np.floor][seed % 2](times)
    np.testing.assert_allclose(np.diff(restored(stated)), step, rtol=0.005)


def test_a_gap_stays_and_a_change_of_rate_is_followed():
    gapped = np.delete(0.4 * np.arange(300), np.s_[100:140])
    np.testing.assert_allclose(restored(gapped.round()), gapped, atol=0.15)
    changing = np.r_[0.2 * np.arange(200), 40 + 0.7 * np.arange(100)]
    steps = np.diff(restored(changing.round()))
    np.testing.assert_allclose(steps[20:180], 0.2, rtol=0.05)
    np.testing.assert_allclose(steps[220:280], 0.7, rtol=0.05)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(50.0),
        np.delete(np.arange(50.0), [25]),
        np.delete(np.arange(90.0), [10, 14, 20, 70]),
        np.r_[np.arange(30.0), 30 + 2 * np.arange(30)],
        np.round(0.4567 * np.arange(50), 3),
        np.sort(np.random.default_rng(0).uniform(size=50)),
    ],
)
def test_true_times_are_left_alone(times):
    assert restored(times) is times


def test_replicates_of_one_name_are_not_taken_for_rounding(tmp_path):
    times = np.repeat(np.arange(20.0), 2)
    assert "same sample, time and channel" in refusal(
        save("long.csv", tmp_path, times, np.ones((2, 40)))
    )
