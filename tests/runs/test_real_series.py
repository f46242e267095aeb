"""A handful of the real series that docs/benchmarks.md credits, scored by their ruler."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rcp
from experiments.benchmark_series import scorer
from rcp.runs.peaks import measure
from rcp.simulation.metrics import calibration_error

pytestmark = pytest.mark.filterwarnings("ignore::rcp.FitWarning")


@pytest.fixture(scope="module")
def folder():
    if not (name := os.environ.get("RCP_TEST_SERIES")):
        pytest.skip("RCP_TEST_SERIES is not set")
    return Path(name)


@pytest.fixture(scope="module")
def counts(folder):
    names = "aldol_uv", "drifting_gc", "media_ri", "microgc_tcd", "overloaded_sim", "serum_qtof"
    return pd.DataFrame(map(scorer(folder).one, names), names)


def test_the_visible_peaks_are_found_with_their_areas(counts):
    assert (counts["found"] >= 0.9 * counts["visible"]).all()
    assert (counts["together"] >= 0.95 * counts["steady"]).all()
    assert (counts["phantoms"] <= 0.02 * counts["cells"]).all()
    # One series has three lone peaks, of which two are 5% to 10% off in an ion whose share varies.
    enough = counts[counts["lone"] >= 5]
    assert (enough["right"] >= 0.9 * enough["lone"]).all()
    assert counts["right"].sum() >= 0.97 * counts["lone"].sum()


def test_each_sugar_and_acid_has_a_column_that_follows_its_amounts(folder):
    model, columns = rcp.fit(rcp.load(folder / "scfa_ri" / "runs")), set()
    amounts = pd.read_csv(folder / "scfa_ri" / "amounts.csv", dtype={"sample": str})
    for (_, time), own in amounts.groupby(["compound", "time"]):
        runs = [model.samples.index(sample) for sample in own["sample"]]
        near = np.abs(model.retention_times[runs] - time) < 0.2
        columns.add(r := np.sum(model.areas[runs] * near, axis=0).argmax())
        assert calibration_error(own["amount"].to_numpy(float), model.areas[runs, r]) < 0.06
    assert len(columns) == amounts["compound"].nunique()


def test_jags_on_its_crest_do_not_sink_a_broad_peak_in_the_baseline(folder):
    data = rcp.load(folder / "yeast_mrm" / "runs")
    for k, transition, time in (2, "169.001>97", 9.57), (5, "259>79", 6.3):
        i, near = data.channels.tolist().index(transition), np.abs(data.times[k] - time) < 0.1
        baseline = measure(data.slices[k], data.times[k]).baseline
        assert baseline[i, near].max() < 0.1 * np.nanmedian(data.slices[k][i, near])


def test_no_profile_rings_or_takes_signal_from_beyond_a_valley(folder):
    model = rcp.fit(rcp.load(folder / "gas_fid" / "runs"), jobs=1)
    for profiles, sure in zip(model.B, model.areas > 10 * model.area_errors, strict=True):
        for y in profiles.T[sure]:
            flanks = y[y.argmax() :: -1], y[y.argmax() :]
            assert sum(np.sum(x - np.minimum.accumulate(x)) for x in flanks) < 0.15 * y.sum()
