from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp._errors import InputError
from rcp.chemistry import exports
from rcp.chemistry.identification import search
from rcp.chemistry.identification.identities import mirrors
from rcp.chemistry.identification.tables import msp_text
from rcp.chemistry.msp import read_msp, record_text
from rcp.chemistry.remarks import doubts
from rcp.model.annotations import Annotations
from rcp.readers.coverage import Coverage
from tests.chemistry.models import model_of

MASSES = np.arange(40, 150)
ALKANE = {41: 300, 43: 999, 57: 620, 71: 210, 85: 90, 91: 40, 142: 25}
LIBRARY = {
    "near": {41: 350, 43: 999, 57: 700, 71: 250, 85: 120, 142: 30},
    "far": {43: 100, 65: 120, 91: 999, 92: 700},
    "wide": {29: 400, 41: 200, 43: 800, 57: 999, 71: 500, 85: 300, 99: 80, 170: 40},
}
# From matchms 0.33.1, CosineGreedy(mz_power=1, intensity_power=0.5), on the peaks within MASSES.
# For the reverse score, ALKANE was cut to the library spectrum's masses.
MATCHMS = {
    "near": [0.974798906947212, 0.9990379516080266],
    "wide": [0.8723497330516118, 0.9303974995102798],
    "far": [0.22081437531958964, 0.3932777929513251],
}


def model_with(*spectra, masses=MASSES):
    A = np.array([[peaks.get(mass, 0) for mass in masses] for peaks in spectra], float).T
    return model_of(np.ones((2, len(spectra))), 2.0 + np.arange(len(spectra)), A, masses=masses)


@pytest.fixture
def library(tmp_path):
    def library(records, **indices):
        pairs = records.items() if isinstance(records, dict) else records
        texts = [
            record_text(name, {"RI": str(indices.get(name, ""))}, *np.transpose([*peaks.items()]))
            for name, peaks in pairs
        ]
        (tmp_path / "library.msp").write_text("".join(texts), encoding="utf-8", newline="")
        return tmp_path / "library.msp"

    return library


def test_scores_are_those_recorded_from_matchms(library):
    model = model_with(ALKANE)
    hits = rcp.identify(model, library(LIBRARY))
    assert list(hits)[:3] == ["component", "name", "score"] and set(hits["component"]) == {1}
    assert hits["name"].tolist() == list(MATCHMS)
    np.testing.assert_allclose(hits[["score", "reverse_score"]], [*MATCHMS.values()])
    assert model.names == ["near"] and hits["accepted"].tolist() == [True, False, False]


def test_matchms_reads_the_spectra_and_gives_the_same_scores(library, tmp_path):
    importing = pytest.importorskip("matchms.importing")
    cosine = pytest.importorskip("matchms.similarity").CosineGreedy(0.1, 1.0, 0.5)
    rng = np.random.default_rng(0)
    spectra = [
        dict(zip(rng.choice(MASSES, 40).tolist(), rng.integers(1, 999, 40).tolist(), strict=True))
        for _ in range(12)
    ]
    model, path = model_with(*spectra[:3]), library({f"α{n}": s for n, s in enumerate(spectra)})
    hits = rcp.identify(model, path, pd.DataFrame({"alkane": ["C8", "C9"], "time": [1, 9]}))
    (tmp_path / "spectra.msp").write_text(msp_text(model), "utf-8", newline="")
    ours, theirs = (list(importing.load_from_msp(str(p))) for p in (tmp_path / "spectra.msp", path))
    assert [spectrum.get("compound_name") for spectrum in ours] == model.names
    assert [spectrum.get("retention_time") for spectrum in ours] == pytest.approx([2, 3, 4])
    assert [spectrum.get("retention_index") for spectrum in ours] == [812.5, 825, 837.5]
    scores = [cosine.pair(ours[h.component - 1], theirs[h.record - 1]) for h in hits.itertuples()]
    assert hits["score"].tolist() == pytest.approx([float(pair["score"]) for pair in scores])


def test_written_spectra_are_in_nist_s_layout_and_read_back(tmp_path):
    model = model_with(ALKANE, LIBRARY["far"], masses=MASSES[::-1])
    model._annotate(given_names={1: "two\nNum Peaks: 0"})
    text = msp_text(model)
    assert text.startswith("Name: component 1\r\n") and "\r\nNum Peaks: 7\r\n41 300\r\n" in text
    (tmp_path / "spectra.msp").write_text(text, newline="")
    peaks = [[*zip(s.mz, s.intensities, strict=True)] for s in read_msp(tmp_path / "spectra.msp")]
    assert peaks == [[*ALKANE.items()], [*LIBRARY["far"].items()]]
    assert msp_text(replace(model, channel_unit="nm")) is None


def test_noise_in_empty_channels_does_not_spoil_a_match(library):
    rng, clean = np.random.default_rng(0), model_with(ALKANE).reconstruct()[:, 60:100]
    data = rcp.Dataset(rng.normal(clean, 0.05), channels=MASSES, channel_unit="m/z")
    assert rcp.identify(rcp.fit(data, 1, "cp"), library({"it": ALKANE}))["score"][0] > 0.98


def test_only_measured_masses_count_and_exact_ones_are_made_whole(library):
    exact = {mass + 0.08: value for mass, value in ALKANE.items()} | {18.01: 5000}
    hits = rcp.identify(model_with(ALKANE, masses=MASSES[MASSES != 57]), library({"it": exact}))
    assert hits["score"][0] == pytest.approx(1) and hits["matched_peaks"][0] == 6
    assert hits["coverage"][0] == pytest.approx(1 - 5620 / sum(exact.values()))


def test_a_scanned_mass_with_no_signal_counts_as_zero(library):
    model = model_with(ALKANE, masses=np.array([*ALKANE]))
    path = library({"heavy": ALKANE | {170: 900, 172: 880}})
    window, scores = ((35, 350),), []
    for known in (
        Coverage((), window),
        Coverage(((170, 170), (172, 172)), window),
        Coverage(((-np.inf, np.inf),), window),
        Coverage(),
    ):
        data = rcp.Dataset(np.ones((1, 2, 1)), channel_unit="m/z", **known.fields)
        scores.append(
            rcp.identify(replace(model, _annotations=Annotations.of(data)), path)["score"][0]
        )
    weights = np.array([mass**2 * value for mass, value in ALKANE.items()]).sum()
    cosine = np.sqrt(weights / (weights + 170**2 * 900 + 172**2 * 880))
    assert scores == pytest.approx([cosine, 1, 1, 1])


def test_a_name_whose_heavy_peaks_were_not_measured_is_doubted(library):
    model = model_with(ALKANE)
    hit = rcp.identify(model, library({"heavy": ALKANE | {170: 900}})).iloc[0]
    assert (hit["mark"], model.names) == ("heavier peaks not measured", ["heavy"])
    assert "lighter relative" in doubts(model)[0]
    assert rcp.identify(model, library({"it": ALKANE | {170: 9, 29: 999}}))["mark"][0] == ""


def test_a_damaged_record_is_skipped_with_a_warning(library):
    model, path = model_with(ALKANE), library({"far": LIBRARY["far"], "it": ALKANE})
    path.write_text(path.read_text().replace("Peaks: 4", "Peaks: 5"))
    with pytest.warns(rcp.FitWarning, match="skipped: line 3: the spectrum 'far'"):
        assert rcp.identify(model, path)["record"].tolist() == [2]
    assert model.names == ["it"] and "skipped" in doubts(model)[0]


def test_an_index_on_another_scale_is_shown_but_not_compared(library):
    ladder = pd.DataFrame({"alkane": ["C9", "C10", "C11"], "time (s)": [None, 60, 180]})
    hit = rcp.identify(model_with(ALKANE), library({"it": ALKANE}, it=487220), ladder).iloc[0]
    assert hit["retention_index"] == pytest.approx(1050) and hit["library_index"] == 487220
    assert hit["accepted"]


@pytest.mark.parametrize(
    ("spectrum", "marks"),
    [
        (ALKANE, ["weak match; too few peaks"]),
        ({91: 999, 92: 700}, ["too few peaks"]),
        ({50: 1}, []),
    ],
)
def test_a_weak_best_hit_is_no_name(library, spectrum, marks):
    model = model_with(spectrum)
    assert rcp.identify(model, library({"far": LIBRARY["far"]}))["mark"].tolist() == marks
    assert model.names == ["component 1"] and "matches well enough" in doubts(model)[0]


def test_a_name_goes_to_the_component_that_it_fits_best_and_replicates_count_once(library):
    model = model_with(ALKANE, LIBRARY["near"])
    hits = rcp.identify(model, library([("near", LIBRARY["near"])] * 7))
    assert hits["mark"].tolist() == ["fits another component better", ""]
    assert model.names == ["component 1", "near"] and hits["record"].tolist() == [1, 1]


def test_a_ladder_tells_isomers_apart(library, tmp_path):
    model, path = (
        model_with(ALKANE),
        library({"iso": ALKANE, "n": LIBRARY["near"]}, iso=960, n=1045),
    )
    rcp.identify(model, path)
    assert model.names == ["iso"]
    hits = rcp.identify(model, path, pd.DataFrame({"alkane": ["C10", "C11"], "time": [1, 3]}))
    assert hits["mark"].tolist() == ["index disagrees", ""] and model.names == ["n"]
    assert hits["retention_index"].tolist() == pytest.approx([1050, 1050])
    model.save(tmp_path)
    loaded = rcp.load_model(tmp_path)
    assert exports.tables(loaded)["identities"].equals(hits)
    assert mirrors(loaded)[0].library_mz.tolist() == list(LIBRARY["near"])


def test_a_tie_is_a_doubt_and_the_standards_name_outranks_the_library_s(library):
    model = model_with(ALKANE)
    rcp.identify(model, library({"one": ALKANE, "other": ALKANE}))
    assert model.names == ["one"] and "about as good as 'one'" in doubts(model)[0]
    model._annotate(given_names={0: "mine"})
    assert model.names == ["mine"] and "takes mine for 'one'" in doubts(model)[1]


def test_batches_keep_the_best_of_the_whole_library(library, monkeypatch):
    rng = np.random.default_rng(0)
    spectra, queries = rng.integers(1, 999, (50, 6)), rng.uniform(size=(4, 6))
    path = library({str(n): dict(zip(MASSES[:6], s, strict=True)) for n, s in enumerate(spectra)})
    monkeypatch.setattr(search, "_BATCH", 7)
    found = search.search(MASSES[:6], queries, read_msp(path), 3)
    weighted = np.sqrt(spectra) * MASSES[:6]
    products = np.sqrt(queries) * MASSES[:6] @ weighted.T / np.linalg.norm(weighted, axis=1)
    best = np.argsort(-products)[:, :3] + 1
    assert [[match.record for match in own] for own in found] == best.tolist()


def test_other_detectors_and_missing_files_are_refused(library, tmp_path):
    with pytest.raises(InputError, match="channels are in nm"):
        rcp.identify(replace(model_with(ALKANE), channel_unit="nm"), library(LIBRARY))
    with pytest.raises(InputError, match="not labelled with masses"):
        rcp.identify(model_of([1, 2], [3]), library(LIBRARY))
    with pytest.raises(InputError, match=r"none\.msp: no such file"):
        rcp.identify(model_with(ALKANE), tmp_path / "none.msp")
