import numpy as np
import pandas as pd
import pytest

from rcp._errors import InputError
from rcp.chemistry.identification.ladder import _carbons, retention_indices

CLEAN = "alkane,time\nC10,2.5\nC11,4\nC13,8\n"
TIMES = np.array([1, 2.5, 3.25, 7, 9, np.nan])
INDICES = [np.nan, 1000, 1050, 1250, np.nan, np.nan]


@pytest.fixture
def indices(tmp_path):
    def indices(text, encoding="utf-8"):
        (tmp_path / "ladder.csv").write_text(text, encoding=encoding)
        return retention_indices(TIMES, tmp_path / "ladder.csv", "min")

    return indices


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "C10,150 s\nC11,240 s\nC13,480s",
        "10 2.5\n11 4\n13 8",
        "Ladder of 3 May\n\nRT (s);RI\n480;1300\n150,0;1000\n240;1100\n",
        "No.\tName\tRet. time [min]\tArea\n"
        "1\tn-Decane\t2,5\t9\n2\tUNDECANE\t4\t9\n3\ttridecane\t8\t9",
        "#,carbons,rt\n1,10,2.5\n2,11,4\n3,12,\n4,13,8\n",
        "C10H22;2,500\nn-C11;4,000\nTridecane (C13);8,000\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_indices_are_linear_between_alkanes_however_they_are_typed(indices, text, encoding):
    np.testing.assert_allclose(indices(text, encoding), INDICES)


def test_a_data_frame_may_be_indexed_by_alkane():
    frame = pd.DataFrame({"carbons": [10.0, 11, 13], "time": [2.5, 4, 8]})
    for ladder in frame, frame.set_index("carbons"):
        np.testing.assert_allclose(retention_indices(TIMES, ladder, "min"), INDICES)


def test_names():
    names = "hexane nonane dodecane eicosane heneicosane docosane triacontane hentriacontane"
    assert list(map(_carbons, names.split())) == [6, 9, 12, 20, 21, 22, 30, 31]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("4", "9"), "line 4: C13 at 8 cannot follow C11 at 9"),
        (CLEAN.replace("C13", "C11"), "line 4: .*must stand once"),
        (CLEAN.replace("C11", "toluene"), "line 3, column 1: 'toluene' is no n-alkane"),
        (CLEAN.replace("C10", "C1O"), "line 2, column 1: 'C1O' is no n-alkane"),
        (CLEAN.replace("2.5", "2.5x"), "line 2, column 2: '2.5x' is not a number"),
        (CLEAN.replace("2.5", "2,5"), "line 2 has 3 cells"),
        ("C10,150\nC11,240\n", "elute from 150 to 240, but the compounds from 1 to 9 min"),
        ("C10,2.5,3\nC11,4,5\n", "not clear which column"),
        ("C10,2.5\n", "two or more"),
    ],
)
def test_mistakes_are_named(indices, text, message):
    with pytest.raises(InputError, match=f"ladder.csv: .*{message}"):
        indices(text)
