import pytest

from rcp._files import as_text, replacing


def test_a_finished_write_replaces_the_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"old")
    with replacing(path) as temporary:
        temporary.write_bytes(b"new")
        assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"new"


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_bytes(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    path = tmp_path / "absent" / "a.csv"
    with pytest.raises(FileNotFoundError) as caught, replacing(path) as temporary:
        temporary.write_bytes(b"")
    assert caught.value.filename == str(path)


@pytest.mark.parametrize(
    "label", ["=1+1", "+A1", "-80 °C", "@SUM(A1)", " =1", "\tx", "＝1", "-1+1"]
)
def test_formulas_are_guarded(label):
    assert as_text(label) == "'" + label


@pytest.mark.parametrize("label", ["run 1", "a=b", "$x", "-1.5", "+1e-3", "", "試料", 7])
def test_ordinary_labels_are_unchanged(label):
    assert as_text(label) == str(label)
