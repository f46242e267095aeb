"""A fitted model of whole runs, saved and opened again."""

import numpy as np

import rcp
from tests.runs.peaks import peaks


def test_a_saved_model_is_the_same_model(model, truth, tmp_path):
    model.save(tmp_path)
    loaded = rcp.load_model(tmp_path)
    with np.load(tmp_path / "model.npz") as file:
        assert file["format_version"] == 2
    for name in ("A", "areas", "area_errors", "retention_times", "templates", "flags", "options"):
        np.testing.assert_equal(getattr(loaded, name), getattr(model, name), name)
    for name in vars(model._run).keys() - {"templates", "unassigned", "method"}:
        np.testing.assert_equal(getattr(loaded._run, name), getattr(model._run, name), name)
    np.testing.assert_equal(vars(loaded._run.unassigned), vars(model._run.unassigned))
    np.testing.assert_array_equal(loaded.reconstruct(), model.reconstruct())
    new = truth.data(seed=1)
    np.testing.assert_array_equal(loaded.transform(new).areas, model.transform(new).areas)


def test_the_file_grows_with_the_peaks_and_not_with_compounds_times_scans(tmp_path):
    sizes = []
    for scans in 300, 1200:
        times = np.arange(30, scans, 60)
        model = rcp.fit(peaks(times, samples=3, channels=6, scans=scans).data())
        assert model.A.shape[1] == len(times)
        model.save(tmp_path)
        with np.load(tmp_path / "model.npz") as file:  # unpacked, as zeros would compress away
            sizes.append(sum(array.nbytes for array in file.values()))
    assert sizes[1] < 5 * sizes[0]  # compounds × scans is 16 times as large
