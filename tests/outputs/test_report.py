import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest

import rcp
from rcp.outputs.folder import write_folder
from rcp.outputs.summary import with_error
from tests.model.examples import ODD_LABELS, example_model

COMMAND = "rcp fit '<u>.csv' --rank 2"
CHROMIUM_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
MODEL = example_model(
    lengths=[30] * 7,
    full=True,
    samples=ODD_LABELS[::-1],
    channel_labels=[f"<s>{i}" for i in range(5)],
    time_unit="<q>",
    channel_unit="<em>",
)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    write_folder(MODEL, folder, False, COMMAND, ["axes: <var>"])
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_page_tells_the_results_and_how_they_were_made(page):
    text = unescape(re.sub("<[^>]*>", "|", page))
    areas = map(with_error, MODEL.areas.flat, MODEL.area_errors.flat)
    told = [*ODD_LABELS, *areas, *MODEL.warnings, "=1+1: unusual <residual>", "Not converged"]
    for phrase in [*told, COMMAND, "axes: <var>", rcp.__version__, f"numpy {np.__version__}"]:
        assert phrase in text


def test_no_label_becomes_markup(page):
    assert not set(re.findall(r"<(\w+)", page)) & {"b", "i", "u", "s", "q", "em", "var", "residual"}


def test_the_page_refers_to_nothing_outside_itself(page):
    assert re.findall(r'(?:src|href)="([^,"]*)', page) == ["data:image/png;base64"] * 5
    assert not re.search(r"url\(|@import|<script", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_browser_shows_the_figures_and_the_labels(page, tmp_path):
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    # The report allows no script, so a second page frames it and looks inside.
    (tmp_path / "probe.html").write_text(
        """<meta charset="utf-8"><iframe src="report.html" onload="
        const page = this.contentDocument;
        const drawn = [...page.images].filter(image => image.naturalWidth > 500).length;
        document.body.textContent = `${drawn} figures ${page.body.textContent}`"></iframe>""",
        encoding="utf-8",
    )
    flags = CHROMIUM_FLAGS.split()
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # chromium does not start as root without it
    url, profile = (tmp_path / "probe.html").as_uri(), f"--user-data-dir={tmp_path / 'profile'}"
    run = subprocess.run(
        ["chromium", *flags, profile, url], capture_output=True, encoding="utf-8", timeout=120
    )
    seen = unescape(run.stdout)
    assert "5 figures" in seen
    assert all(label in seen for label in ODD_LABELS)
