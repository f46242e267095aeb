import json
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcp
from rcp._errors import InputError
from rcp.model import storage
from rcp.warps import FAMILIES
from tests.model.examples import ODD_LABELS, example_model, example_runs, with_unassigned


def assert_identical(a, b, where="model"):
    assert type(a) is type(b), where
    if is_dataclass(a):
        for field in fields(a):
            assert_identical(getattr(a, field.name), getattr(b, field.name), field.name)
    elif isinstance(a, list | tuple):
        for pair in zip(a, b, strict=True):
            assert_identical(*pair, where)
    elif isinstance(a, np.ndarray):
        np.testing.assert_array_equal(a, b, err_msg=where, strict=True)
    else:
        assert a == b, where


@pytest.fixture
def saved(tmp_path):
    example_model(full=True).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def rewrite(path, **changes):
    with np.load(path) as file:
        arrays = {**file, **changes}
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})


@pytest.mark.parametrize("warp", [None, *FAMILIES])
@pytest.mark.parametrize("lengths", [(30,), (30, 30), (30, 41, 25)])
@pytest.mark.parametrize("full", [False, True])
def test_every_field_survives_saving(tmp_path, warp, lengths, full):
    model = example_model(lengths=lengths, warp=warp, full=full)
    model.save(tmp_path / "m.npz")
    assert_identical(rcp.load_model(tmp_path / "m.npz"), model)


@pytest.mark.filterwarnings("ignore::rcp.FitWarning")
@pytest.mark.parametrize("solver", rcp.fitting.SOLVERS)
def test_every_solver_s_model_survives_saving(tmp_path, solver):
    data = rcp.Dataset(
        np.abs(example_model(channels=7, lengths=[25] * 7).reconstruct()),
        channels=ODD_LABELS,
        samples=ODD_LABELS,
        channel_unit="µm",
    )
    model = rcp.fit(data, 2, solver, max_iter=3)
    model.save(tmp_path)
    assert_identical(rcp.load_model(tmp_path), model)


@pytest.mark.parametrize("count", [None, 0, 2000])
def test_separation_and_unassigned_peaks_survive_saving(tmp_path, count):
    model, _ = example_runs(4, 3, 30)
    model = model if count is None else with_unassigned(model, count)
    model.save(tmp_path)
    loaded = rcp.load_model(tmp_path)._run
    assert_identical(loaded.parted, model._run.parted)
    if count == 0:  # an empty array of text has no length of its own
        assert len(loaded.unassigned.reasons) == len(loaded.unassigned.samples) == 0
    else:
        assert_identical(loaded.unassigned, model._run.unassigned)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parted": [True]}, "parted has the wrong shape"),
        ({"unassigned_reasons": None}, "unassigned_reasons is missing"),
        ({"unassigned_heights": [1.0]}, "unassigned_heights has the wrong shape"),
        ({"unassigned_samples": [0, 3]}, "outside the samples"),
        ({"unassigned_channels": [-1, 0]}, "outside the channels"),
    ],
)
def test_inconsistent_unassigned_peaks_are_refused(tmp_path, change, message):
    with_unassigned(example_runs(4, 3, 30)[0], 2).save(tmp_path)
    rewrite(tmp_path / "model.npz", **change)
    with pytest.raises(InputError, match=message):
        rcp.load_model(tmp_path)


def test_numpy_alone_reads_the_factors(saved):
    model = rcp.load_model(saved)
    with np.load(saved, allow_pickle=False) as file:
        arrays = dict(file)
    assert arrays["format_version"] == 1
    np.testing.assert_allclose(
        np.einsum("ir,kjr,kr->ijk", arrays["A"], arrays["B"], arrays["C"]),
        model.reconstruct() - np.stack(model.baseline, axis=2),
        atol=1e-12,
    )


def test_the_file_has_exactly_the_name_given(tmp_path):
    example_model().save(str(tmp_path / "plain"))
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]


def test_a_newer_format_is_named_whatever_else_it_holds(tmp_path):
    np.savez(tmp_path / "m.npz", format_version=3)
    with pytest.raises(InputError, match=r"m\.npz.*format version 3.*upgrade"):
        rcp.load_model(tmp_path / "m.npz")


def test_a_family_from_a_later_release_asks_for_an_upgrade(saved):
    with np.load(saved) as file:
        about = json.loads(str(file["about"]))
    about["warp"]["family"] = "future"
    rewrite(saved, about=json.dumps(about))
    with pytest.raises(InputError, match="'future'; upgrade"):
        rcp.load_model(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": None}, "not an rcp model"),
        ({"C": None}, "C is missing"),
        ({"C": np.ones((2, 2))}, "C has the wrong shape"),
        ({"lengths": [40, 40, 39]}, "B has the wrong shape"),
        ({"A": np.full((5, 2), "x")}, "A has the wrong shape or type"),
        ({"about": "{"}, "damaged"),
        ({"samples": np.array([1, 2, None])}, "damaged"),  # pickled, so never loaded
    ],
)
def test_inconsistent_contents_are_refused(saved, change, message):
    rewrite(saved, **change)
    with pytest.raises(InputError, match=message):
        rcp.load_model(saved)


@pytest.mark.parametrize("content", [b"", b"sample,area\n", b"\x93NUMPY\x01\x00"])
def test_a_foreign_file_is_refused(tmp_path, content):
    (tmp_path / "x.npz").write_bytes(content)
    with pytest.raises(InputError, match=r"x\.npz: not an rcp model"):
        rcp.load_model(tmp_path / "x.npz")


def test_a_folder_without_a_model_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"model\.npz: no such file"):
        rcp.load_model(tmp_path)


def test_a_file_past_the_size_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(storage, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        rcp.load_model(saved)


def test_damage_gives_a_clear_error_or_does_no_harm(saved):
    content, model = saved.read_bytes(), rcp.load_model(saved)

    @given(st.integers(0, len(content) - 1), st.integers(0, 255), st.booleans())
    def check(place, byte, cut):
        saved.write_bytes(content[:place] + bytes([byte]) + (b"" if cut else content[place + 1 :]))
        try:
            assert_identical(rcp.load_model(saved), model)
        except InputError as error:
            assert str(saved) in str(error)

    check()
