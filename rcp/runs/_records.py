"""Tables as dataclasses whose arrays all have a row to a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Records:
    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(**{n: np.concatenate([vars(p)[n] for p in parts]) for n in vars(parts[0])})
