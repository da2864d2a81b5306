"""Closed claims as examples of what is left at each month of their course, and the models fitted to them.

A model learns the remaining time as a multiple of Kaplan-Meier's at the same elapsed time. So it need not learn that
curve's shape, and without a useful feature it gives the baseline back.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from proxalm.arrays import Array, Ints
from proxalm.studies.common.learning import Examples, predict
from proxalm.studies.reserving.claims.censoring import Remaining, censoring_weights, with_tail
from proxalm.studies.reserving.claims.file import Claims


@dataclass(frozen=True)
class Part:
    """Some of the claims, with weights estimated on them alone."""

    x: Array  # [claim, column], whose last column is for the elapsed time
    duration: Array
    weight: Array
    cap: Array
    baseline: Remaining
    offsets: Array  # the fractions of a month at which open claims stand

    @classmethod
    def of(cls, claims: Claims, x: Array, rows: Ints) -> Self:
        duration, closed = with_tail(claims.duration[rows], claims.closed[rows], claims.cap[rows])
        weight, offsets = censoring_weights(duration, closed), claims.duration[~claims.closed] % 1
        return cls(
            x[rows],
            duration,
            weight,
            claims.cap[rows],
            Remaining.of(duration, weight),
            offsets if len(offsets) else np.zeros(1),
        )

    def landmarks(self, most: int, rng: np.random.Generator) -> tuple[Ints, Array]:
        """Claims and elapsed times: one each month of every closed claim, or `most` of those, evenly spread."""
        offset = rng.choice(self.offsets, len(self.duration))
        months = np.ceil(self.duration - offset).astype(np.int64) * (self.weight > 0)
        ends = np.cumsum(months)
        picks = (
            np.arange(ends[-1])
            if ends[-1] <= most
            else ((np.arange(most) + rng.random(most)) * ends[-1] / most).astype(np.int64)
        )
        claim = np.searchsorted(ends, picks, "right")
        return claim, picks - (ends - months)[claim] + offset[claim]

    def examples(self, most: int, rng: np.random.Generator, baseline: Remaining | None = None) -> Examples:
        claim, elapsed = self.landmarks(most, rng)
        usual = np.maximum((baseline or self.baseline).mean(elapsed), 1e-3)
        weight = self.weight[claim] * usual
        return Examples(
            at_elapsed(self.x[claim], elapsed), (self.duration[claim] - elapsed) / usual, weight / weight.mean()
        )


def at_elapsed(x: Array, elapsed: Array) -> Array:
    return np.column_stack([x[:, :-1], elapsed.astype(x.dtype)])


def remaining(model: Any, baseline: Remaining, x: Array, elapsed: Array, cap: Array) -> Array:
    """In months, within the cover that is left. Without a model, Kaplan-Meier's."""
    times = 1.0 if model is None else predict(model, at_elapsed(x, elapsed))
    return np.clip(
        times * baseline.mean(elapsed),
        0,
        np.minimum(cap, baseline.durations[-1]) - np.minimum(elapsed, baseline.durations[-1]),
    )
