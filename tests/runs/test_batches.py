"""The same answer whatever the order of the runs, and however many of them are held at once."""

import errno
import io
import tempfile

import numpy as np
import pytest
from click.testing import CliRunner

import rcp
from rcp._dataset import is_lazy
from rcp._lazy import Spool
from rcp.cli import main
from rcp.readers import limits, loading
from rcp.runs import trays
from tests.readers.files import write_andi
from tests.runs.peaks import assert_recovered, dataset, peaks


@pytest.fixture
def small_trays(monkeypatch):
    monkeypatch.setattr(trays, "_VALUES", (1, 1))  # of four runs
    monkeypatch.setattr(loading, "_IN_MEMORY", 5000)


@pytest.mark.parametrize("channels", [1, 6])
def test_digitised_runs_give_the_same_areas_in_any_order_and_under_rounding(channels):
    truth = peaks((50, 110, 170, 182, 260, 340), channels=channels).but(sigma=4.0, tail=1.5)
    values = np.round(truth.measured() / 4)  # so that most neighbouring scans tie
    rounded = values * np.random.default_rng(0).normal(1, 1e-7, values.shape)
    first, second = rcp.fit(dataset(values)), rcp.fit(dataset(rounded[::-1]))
    np.testing.assert_allclose(second.areas[::-1], first.areas, rtol=1e-3)
    np.testing.assert_allclose(first.transform(dataset(values)).areas, first.areas, rtol=1e-6)


@pytest.mark.usefixtures("small_trays")
def test_trays_find_a_compound_in_any_one_run_and_give_the_same_in_any_order():
    times = np.arange(40, 520, 40)
    truth = peaks(times, samples=10, scans=560)
    truth.areas[:, 2:] *= np.eye(10)
    model = rcp.fit(truth.data())
    assert_recovered(model, truth)
    np.testing.assert_allclose(model.transform(truth.data()).areas, model.areas, rtol=1e-6)
    backwards = rcp.fit(dataset(truth.measured()[::-1]))
    np.testing.assert_allclose(backwards.areas[::-1], model.areas, rtol=1e-4)


@pytest.mark.usefixtures("small_trays")
def test_the_only_peak_of_a_large_batch_is_found_in_a_run_that_is_not_the_noisiest():
    truth = peaks((200,), samples=10, channels=1)
    truth.areas[:] = 400 * (np.arange(10) == 8)[:, None]
    noise = (truth.measured() - truth.clean()) * np.geomspace(1000, 0.5, 10)[:, None, None]
    assert_recovered(rcp.fit(dataset(truth.clean() + noise)), truth, rtol=0.1)


@pytest.mark.usefixtures("small_trays")
@pytest.mark.parametrize("suffix", ["csv", "cdf"])
def test_the_command_fits_a_folder_that_is_too_large_to_load(tmp_path, monkeypatch, suffix):
    truth = peaks((50, 110, 118), samples=10, channels=8, scans=160)
    (folder := tmp_path / "runs").mkdir()
    for k, run in enumerate(truth.measured()):
        if suffix == "cdf":
            write_andi(folder / f"r{k}.cdf", [dict(enumerate(scan, 50)) for scan in run.T])
        else:
            table, header = np.c_[np.arange(160), run.T], "time,50,51,52,53,54,55,56,57"
            np.savetxt(folder / f"r{k}.csv", table, "%.6g", ",", header=header, comments="")
    whole = rcp.fit(rcp.load(folder, exclude_channels=53, exclude_samples="r2"))

    monkeypatch.setattr(limits, "MAX_VALUES", 6000)
    with pytest.raises(ValueError, match="too large"):
        rcp.load(folder)
    options = [str(folder), "--exclude-channels", "53", "--exclude-samples", "r2", "-o"]
    for command, output in (["fit"], "fit"), (["transform", str(tmp_path / "fit")], "new"):
        done = CliRunner().invoke(main, [*command, *options, str(tmp_path / output)])
        assert done.exit_code == 0, done.output
        np.testing.assert_allclose(rcp.load_model(tmp_path / output).areas, whole.areas, rtol=1e-6)
    assert not is_lazy(rcp.load(folder / f"r1.{suffix}"))


def test_a_full_disk_is_named(monkeypatch):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    with pytest.raises(ValueError, match="No space left on device; set TMPDIR"):
        Spool().put(np.ones(3))
