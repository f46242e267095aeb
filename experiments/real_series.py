"""The real series that RCP_TEST_SERIES names."""

import os
from pathlib import Path


def series_folder() -> Path | None:
    if not (name := os.environ.get("RCP_TEST_SERIES")):
        print("\nRCP_TEST_SERIES is not set, so the real series are skipped.")
        return None
    return Path(name)


def series_names(folder: Path) -> tuple[str, ...]:
    return tuple(sorted(runs.parent.name for runs in folder.glob("*/runs")))
