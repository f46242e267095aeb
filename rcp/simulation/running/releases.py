"""Which solvers' numbers each release changed, so that a folder of the others can be resumed."""

from collections.abc import Callable
from typing import Any

Definition = dict[str, Any]  # a solver's name and options, as a manifest holds them


def _changed_in_0_2(solver: Definition) -> bool:
    return solver["name"] == "rcp" or (solver["name"] == "rcp-als" and solver.get("growth", 1) != 1)


# Every release, oldest first, with a test for the solvers that it made give other numbers.
_RELEASES: dict[str, Callable[[Definition], bool]] = {
    "0.1.0": lambda solver: True,
    "0.2.0": _changed_in_0_2,
}


def changed_solvers(solvers: dict[str, Definition], was: object, now: str) -> list[str] | None:
    """The labels whose rows from release `was` would come out otherwise in release `now`.

    None if that is not known, as for a later release than `now`.
    """
    order = list(_RELEASES)
    if was not in order or now not in order or order.index(was) > order.index(now):
        return None
    since = [_RELEASES[release] for release in order[order.index(was) + 1 : order.index(now) + 1]]
    return [label for label, solver in solvers.items() if any(test(solver) for test in since)]
