import numpy as np
import pytest
from click.testing import CliRunner

from rcp.cli import main
from rcp.simulation.generators.paper import generate


@pytest.fixture
def rank(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", generate(rank=2, dims=(6, 60, 7), snr=40).data)
    return lambda line: CliRunner().invoke(main, f"rank {line}", catch_exceptions=False)


def test_it_ends_with_the_true_rank_on_any_number_of_workers(rank, tmp_path):
    alone, shared = (rank(f"data.npy --max-rank 3 -j {jobs} -o a/b.png") for jobs in (1, 2))
    assert alone.stdout == shared.stdout
    header, *rows, reason, figure, last = alone.stdout.splitlines()
    assert header.startswith("rank") and [row.split()[0] for row in rows] == ["1", "2", "3"]
    assert figure.endswith("b.png") and last == "suggested rank: 2"
    assert reason.startswith("Rank 2 predicts held-out data with ")
    assert (tmp_path / "a" / "b.png").read_bytes().startswith(b"\x89PNG")
    assert "higher --max-rank" not in alone.stderr


def test_it_says_when_the_rank_may_be_higher_still(rank, unrendered):
    result = rank("data.npy --max-rank 1 -j 1")
    assert result.stdout.endswith("suggested rank: 1\n") and "higher --max-rank" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--solver parafac", "'parafac2'"), ("--starts 0", "starts must be"), ("-o a.csv", ".png")],
)
def test_a_mistake_is_refused_before_any_reading(rank, tmp_path, flags, message):
    (tmp_path / "unreadable.npz").write_bytes(b"")
    result = rank(f"unreadable.npz --max-rank 2 {flags}")
    assert result.exit_code == 2 and message in result.stderr


def test_a_peak_predicted_in_an_empty_channel_leaves_the_error_a_share(rank, unrendered):
    rng, times = np.random.default_rng(0), np.arange(40)
    peaks = np.exp(-(((times - np.c_[[15, 24]]) / 4) ** 2))
    data = 1e5 * np.einsum("ir,rj,kr->ijk", np.eye(2).repeat(3, 0), peaks, 1 + rng.random((5, 2)))
    np.save("apart.npy", data + rng.normal(size=data.shape))
    lines = rank("apart.npy --max-rank 2 -j 1 --solver cp").stdout.splitlines()
    (_, share, _, too_low), (_, _, _, right) = (line.split() for line in lines[1:3])
    assert 20 < float(share.rstrip("%")) < 100 and float(right) < 2 and float(too_low) > 1000
