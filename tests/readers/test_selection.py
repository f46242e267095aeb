import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from tests.readers.files import noted, refusal, table, write, write_andi

CHANNELS = np.array([190.2, 200.2, 210.2, 254.2, 280.2])
SAMPLES = ["Blank 1", "blank 2", "std [2]", "a,b"]
TIME = np.arange(200.0)


@pytest.fixture
def whole(tmp_path):
    data = np.arange(5.0)[:, None, None] + 10 * np.arange(4) + np.zeros((1, 3, 1))
    np.savez(tmp_path / "all.npz", data=data, channels=CHANNELS, samples=SAMPLES)
    return tmp_path / "all.npz"


@pytest.mark.parametrize(
    ("patterns", "kept"),
    [
        ("blank*", [2, 3]),
        ("std [2]", [0, 1, 3]),
        ("a,b", [0, 1, 2]),
        ("blank 1, std*", [1, 3]),
        (["*1", "*2"], [2, 3]),
        ([], [0, 1, 2, 3]),
    ],
)
def test_samples_are_excluded_by_name_or_pattern(whole, patterns, kept):
    data = rcp.load(whole, exclude_samples=patterns)
    assert data.samples == [SAMPLES[k] for k in kept]
    assert [matrix[0, 0] for matrix in data.slices] == [10 * k for k in kept]
    assert noted(data, f"Excluded {4 - len(kept)} of 4 samples") == bool(patterns)


@pytest.mark.parametrize("name", ["run2", "RUN2.csv", "*2"])
def test_an_excluded_file_is_not_opened(tmp_path, name):
    write(tmp_path / "run1.csv", table()), write(tmp_path / "run2.csv", "")
    data = rcp.load(tmp_path, exclude_samples=name)
    assert data.samples == ["run1"] and noted(data, "Excluded 1 of 2 samples: run2.")


def test_the_name_of_the_only_file_excludes_nothing(whole):
    path = whole.rename(whole.with_name("blanks and standards.npz"))
    assert rcp.load(path, exclude_samples="blank*").samples == SAMPLES[2:]


def test_an_excluded_sample_need_not_reach_the_window(tmp_path):
    path = write(tmp_path / "all.csv", "sample,time,value\na,1,5\na,2,6\naborted,0,1\n")
    assert rcp.load(path, window=(1, 2), exclude_samples="aborted").samples == ["a"]


@pytest.mark.parametrize(
    ("channels", "kept"),
    [
        ("254", [0, 1, 2, 4]),
        ("280, 190:205", [2, 3]),
        (":200.2", [2, 3, 4]),
        ("250-300 nm", [0, 1, 2]),
        ([254.2, (190, 215)], [4]),
        (190, [1, 2, 3, 4]),
    ],
)
def test_channels_are_excluded_by_number_or_range(whole, channels, kept):
    data = rcp.load(whole, exclude_channels=channels)
    assert (data.channels.tolist(), data.slices[0][:, 0].tolist()) == (
        CHANNELS[kept].tolist(),
        kept,
    )
    assert noted(data, f"Excluded {5 - len(kept)} of 5 channels")


def test_channels_are_excluded_by_name(tmp_path):
    path = write(tmp_path / "run.csv", table(header="time,FID,TCD,280"))
    assert rcp.load(path, exclude_channels="fid,270:290").channels.tolist() == ["TCD"]


def test_a_mass_that_was_never_seen_takes_no_neighbour_with_it(tmp_path):
    path = write_andi(tmp_path / "run.cdf", [{73: 1, 208: 2, 300: 3}])
    data = rcp.load(path, exclude_channels="73,207")
    assert data.channels.tolist() == [208, 300] and noted(data, "no m/z 207")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude_samples": "blank 1,blnk*"}, r"no sample to exclude matches 'blnk\*'.*Blank 1"),
        ({"exclude_samples": "*"}, "leaves no sample"),
        ({"exclude_samples": 3}, "must be a name or pattern"),
        (
            {"exclude_channels": "230"},
            "no channel to exclude matches '230'; the channels are 190.2",
        ),
        ({"exclude_channels": "2o0"}, "no channel to exclude"),
        ({"exclude_channels": "0:"}, "leaves no channel"),
        ({"exclude_channels": "215:190"}, "must start before it ends"),
        ({"exclude_channels": [None]}, "must list channels"),
        ({"encoding": "klingon"}, "unknown encoding 'klingon'"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(whole, options, message):
    with pytest.raises(InputError, match=message):
        rcp.load(whole, **options)


def test_a_window_in_the_wrong_unit_is_refused(tmp_path):
    path = write_andi(tmp_path / "run.cdf", [{50: 1}] * 600)
    assert refusal(path, window=(3, 8)) == (
        "the window 3:8 holds only 6 scans; the times run from 0 to 599 s. "
        "If you meant minutes, give 180:480"
    )
    assert len(rcp.load(path, window=(3, 12)).times[0]) == 10


def gaussian(width, centre=100):
    return np.exp(-0.5 * ((TIME - centre) / width) ** 2)


def load_traces(tmp_path, *traces):
    """The traces as channels 1, 2, ... of the sample "high", beside a sound one."""
    sound = [gaussian(5)] * len(traces)
    np.savez(tmp_path / "all.npz", data=np.dstack([sound, traces]), samples=["low", "high"])
    return rcp.load(tmp_path / "all.npz")


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(("width", "excess"), [(2, 3), (5, 1.3), (20, 2)])
def test_a_saturated_detector_is_named(tmp_path, width, excess, noise):
    clipped = np.minimum(excess * gaussian(width), 1)
    clipped += np.random.default_rng(0).normal(0, noise, len(TIME))
    note = load_traces(tmp_path, 0.8 * gaussian(width), clipped).notes[-1]
    assert "saturated in high:" in note and "at 100, in channel 2." in note


@pytest.mark.parametrize(
    "trace",
    [
        gaussian(1, 100.5),
        gaussian(40),
        np.round(300 * gaussian(30)),
        np.round(5 * gaussian(10)),
        gaussian(8, 92) + gaussian(8, 108),
        np.minimum(TIME, 100),
        np.where(gaussian(5) > 0.5, 150, 0),
        np.ones(200),
        np.where(TIME == 99, np.nan, gaussian(5)),
    ],
)
def test_sound_peaks_steps_and_rounding_are_not_saturation(tmp_path, trace):
    assert not noted(load_traces(tmp_path, trace), "saturated")
