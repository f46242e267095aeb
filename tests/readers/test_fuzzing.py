"""Whatever is done to a file, our parsers give data or a plain refusal.

RCP_FUZZ_ROUNDS sets how many damaged copies of each file are tried.
"""

import gzip
import os
import random
import re

import numpy as np
import pytest

import rcp
from rcp._errors import InputError
from tests.readers import exports, files

ROUNDS = int(os.environ.get("RCP_FUZZ_ROUNDS", "40"))
TOKENS = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"nan",
    b"9" * 30,
    b"\t",
    b"\n",
    b'"',
    b"[A]",
    b"\xff",
    b"\x7f\xff\xff\xff",
    b"1:00",
    b"\xc2\xb2",
]
TEXTS = {
    **exports.ONE_CHANNEL,
    "pda.arw": exports.EMPOWER_PDA,
    "pda.txt": exports.shimadzu("[PDA 3D]\nR.Time (min)\n|20000\n" + exports.rows("{t}|{y}")),
    "batch.txt": exports.shimadzu(exports.shimadzu_ms("73"), exports.shimadzu_ms("74")) * 2,
    "ions.csv": exports.masshunter("+EI EIC(73) a.D") + exports.masshunter("+EI EIC(74) a.D"),
    "field.txt": exports.chromeleon("Integr.Time (s)|190|192", "{t}|1|{y}|{y}"),
    "ezchrom.asc": exports.ezchrom(2),
    "stacked.csv": "sample|time|254|280\n"
    + exports.rows("a|{t}|{y}|1")
    + exports.rows("b|{t}|1|2"),
    "akta.csv": "Chrom.1||Chrom.1|\nUV||Cond|\nml|mAU|ml|mS/cm\n" + exports.rows("{t}|{y}|{t}|1"),
    "detectors.csv": "Minutes|Intensity|File|Detector\n"
    + exports.rows("{t}|{y}|a|UV")
    + exports.rows("{t}|{y}|a|RI"),
    "run.jdx": "##SYMBOL= X, Y, T\n##FACTOR= 1, 2, 1\n##TIME_RANGE= (0, 3)\n"
    + exports.rows("##PAGE= T={n}\n##NPOINTS= 1\n##XYDATA= (XY..XY)\n50, {y}"),
    "clock.csv": "time|254\n" + exports.rows("00:01:0{n}|{y}"),
    "scans.mzML": files.mzml(
        *(files.spectrum(t, {50: 1, 60: t}, t, compress=False) for t in (1, 2)),
        files.spectrum(3, {254: 1}, terms=files.term(1000804)),
    ),
    "srm.mzML": files.mzml(
        *(files.chromatogram(f"Q1=9 Q3={n}", 1001473, [n, 4], [1, 2]) for n in (1, 2))
    ),
    "run.mzXML": files.mzxml(*(files.mzxml_scan(f"PT{t}S", {50: t}) for t in (1, 2))),
}
WRITERS = {
    **{name: lambda path: files.write(path, TEXTS[path.name].replace("|", "\t")) for name in TEXTS},
    "spectra.cdf": lambda path: files.write_andi(
        path, [{50: 1, 0: 64}] * 2, point_count=np.array([1, 1]), flag_count=np.array([1, 1])
    ),
    "trace.cdf": lambda path: files.write_netcdf(
        path, {"ordinate_values": np.ones(3), "actual_sampling_interval": 0.5}, retention_unit="s"
    ),
    "run.csv.gz": lambda path: path.write_bytes(gzip.compress(files.table().encode(), mtime=0)),
}


def damage(raw, rng):
    """Replace, copy, move or cut lines, words or bytes."""
    pieces = re.findall(rng.choice([rb"[^\n>]*[\n>]?", rb"[\w.]+|[^\w.]", rb"(?s)."]), raw)
    for _ in range(rng.randint(1, 3)):
        n, length = rng.randrange(len(pieces) + 1), rng.choice([0, 1, 1, 1, 2, len(pieces)])
        pieces[n : n + length] = [rng.choice(rng.choice([TOKENS, pieces or TOKENS]))]
    return b"".join(pieces)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_gives_data_or_a_plain_refusal(tmp_path, name):
    path, rng = tmp_path / name, random.Random(name)
    WRITERS[name](path)
    whole = path.read_bytes()
    assert rcp.load(path).slices
    for n in range(ROUNDS):
        # A new file each time, as a mapped one cannot be rewritten on Windows.
        path = tmp_path / f"{n} {name}"
        path.write_bytes(damage(whole, rng))
        try:
            data = rcp.load(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
        else:
            assert all((np.diff(times) > 0).all() for times in data.times)
            assert not any(np.isinf(matrix).any() for matrix in data.slices)
