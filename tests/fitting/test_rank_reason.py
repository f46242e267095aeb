import numpy as np
import pytest

from rcp.fitting.rank_choice import FOLDS, Trial, compare


def trials(errors, unstable=()):
    """Ranks from 1 with these mean errors. The fits of an `unstable` one find other spectra."""
    noise = np.random.default_rng(0).uniform(0.9, 1.1, 500)
    for rank, error in enumerate(errors, 1):
        for fold in range(FOLDS):
            spectra = np.eye(12)[:, fold * rank * (rank in unstable) :][:, :rank]
            yield Trial(rank, fold, error * noise, spectra, np.eye(12)[:, :rank])


@pytest.mark.parametrize(
    ("errors", "unstable", "rank", "parts"),
    [
        ([4, 1, 1], [], 2, ["75% less error", "agree (1.00)", "no higher rank predicts"]),
        ([4, 2, 1], [], 3, ["50% less error", "no higher rank was tried"]),
        ([4, 2, 1], [3], 2, ["rank 3 predicts better, but its fits disagree (0.00"]),
        ([1, 1, 2], [], 1, ["is the lowest", "no higher rank predicts"]),
    ],
)
def test_the_reason_says_what_decided(errors, unstable, rank, parts):
    comparison = compare(trials(errors, unstable))
    assert comparison.suggested == rank and comparison.reason.startswith(f"Rank {rank} ")
    assert all(part in comparison.reason for part in parts)
