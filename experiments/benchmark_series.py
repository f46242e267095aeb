"""Fits with no settings of real series from other laboratories, against a ruler with no model.

RCP_TEST_SERIES names the folder that holds the series and their `score.py`.
"""

import importlib
import sys
from pathlib import Path
from types import ModuleType

from experiments.measuring import print_table
from experiments.real_series import series_folder

PAIRS = {"found": "visible", "right": "lone", "together": "steady", "phantoms": "cells"}


def scorer(folder: Path) -> ModuleType:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return importlib.import_module("score")


def main(*names: str) -> None:
    if not (folder := series_folder()):
        return
    score = scorer(folder)
    board = score.scoreboard(names)
    rows = (
        [name, *(f"{row[a]:.0f} of {row[b]:.0f}" for a, b in PAIRS.items()), f"{row['rows']:.0f}"]
        for name, row in board.iterrows()
    )
    print_table("Real series", ["Series", *map(str.capitalize, PAIRS), "Rows"], rows)
    print(f"\n{score.summary(board)}\n\n{board[['seconds', 'floor_seconds']].T.to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
