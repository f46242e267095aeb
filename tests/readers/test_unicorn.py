from itertools import zip_longest

import pytest

import rcp
from tests.readers.files import noted, refusal, values, write

VOLUMES, PEAK = [1.0, 1.1, 1.2, 1.3], [0.5, 7.5, 3.5, 1.5]
COND = "Cond", "mS/cm", [1.0, 1.2], [19.5, 19.5]
LOG = "Run Log", "Logbook", [0.0], ["Method Settings"]


def uv(name="UV", scale=1):
    return name, "mAU", VOLUMES, [scale * y for y in PEAK]


def export(*curves, top="Chrom.1", axis="ml", prefix=""):
    columns = []
    for name, unit, x, y in curves:
        columns += [[top, prefix + name, axis, *x], ["", "", unit, *y]]
    rows = list(zip_longest(*columns, fillvalue=""))[not top :]
    return "".join("\t".join(map(str, row)) + "\r\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (export(COND, uv(), LOG), "utf-16"),
        (export(uv(), COND, LOG).replace("\t", ","), "utf-8"),
        (export(uv(), COND).replace(".", ","), "utf-16"),
        (export(LOG, uv(), COND, top="", prefix="run001:10_"), "cp1252"),
        (export(uv()), "utf-16"),
    ],
)
def test_the_uv_curve_is_read_against_its_volumes(tmp_path, text, encoding):
    data = rcp.load(write(tmp_path / "run.csv", text, encoding))
    assert (values(data), data.times[0].tolist(), data.time_unit) == ([PEAK], VOLUMES, "ml")
    assert data.samples == ["run"] and not noted(data, "Log")


def test_wavelengths_are_channels_and_other_curves_are_read_on_request(tmp_path):
    others = uv("UV 3_0", 0), uv("UV 1_280_CUT_TEMP@100,BASEM"), ("Conc B", "%", [1.0], [50])
    text = export(uv("UV 1_280"), uv("UV2_260nm", 2), *others, COND, axis="min")
    path = write(tmp_path / "run.asc", text)
    data = rcp.load(path)
    assert (data.channels.tolist(), data.time_unit) == ([280, 260], "min")
    assert noted(data, "left out: 'Cond'.")
    assert values(rcp.load(path, variable="260")) == [[1, 15, 7, 3]]
    assert values(rcp.load(path, variable="conductivity")) == [[19.5, 19.5]]


def test_runs_laid_over_one_another_are_samples(tmp_path):
    text = export(uv("a:10_UV"), uv("b:10_UV", 2), top="")
    data = rcp.load(write(tmp_path / "both.asc", text))
    assert data.samples == ["a", "b"] and data.slices[1].sum() == 2 * sum(PEAK)


def test_values_at_one_volume_are_averaged_but_it_must_not_fall(tmp_path):
    path = write(tmp_path / "run.csv", export(("UV", "mAU", [0, 0, -1e-6, 1, 2], [1, 2, 6, 4, 5])))
    data = rcp.load(path)
    assert values(data) == [[3, 4, 5]] and noted(data, "averaged")
    write(path, export(COND, ("UV", "mAU", [0, 2, 1], [1, 2, 3])))
    assert "line 6, column 3: the volume" in refusal(path)
