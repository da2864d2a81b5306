"""The domain of a model, and questions as rows of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxalm.arrays import Array, Texts
from proxalm.features.shocks import Ranges, Shocks

# The kinds of question, by the number of factors that move.
KIND_LABELS = {"single": "One", "sparse": "2 to 4", "several": "5 or more", "joint": "All"}
MOST_SPARSE = 4


@dataclass(frozen=True)
class Space:
    """A point has one coordinate for each trained factor: its shock over the longer side of its range."""

    ranges: Ranges
    inert: tuple[str, ...] = ()  # factors that cannot affect the book

    @property
    def bounds(self) -> Array:
        """[factor, low or high], as coordinates."""
        return np.array(list(self.ranges.values())) / self._reach[:, None]

    @property
    def _reach(self) -> Array:
        return np.abs(np.array(list(self.ranges.values()))).max(axis=1)

    def encode(self, questions: Sequence[Shocks]) -> Array:
        sizes = [[shocks.get(name, 0.0) for name in self.ranges] for shocks in questions]
        return np.array(sizes).reshape(-1, len(self.ranges)) / self._reach

    def decode(self, points: Array) -> list[Shocks]:
        return [{n: float(x) for n, x in zip(self.ranges, row, strict=True) if x} for row in points * self._reach]

    def outside(self, shocks: Shocks) -> list[str]:
        """The factors of a question that are beyond what the model was trained on."""
        ranges = {name: self.ranges.get(name, (0.0, 0.0)) for name in shocks if name not in self.inert}
        return [name for name, (low, high) in ranges.items() if not low - 1e-12 <= shocks[name] <= high + 1e-12]


def kinds_of(points: Array) -> Texts:
    moved = np.count_nonzero(points, axis=1)
    kind = np.select([moved <= 1, moved == points.shape[1], moved <= MOST_SPARSE], [0, 3, 1], 2)
    return np.array(list(KIND_LABELS), dtype=object)[kind]
