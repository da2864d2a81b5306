"""95% split-conformal intervals, calibrated apart for each kind of question."""

import math
from dataclasses import dataclass

import numpy as np

from proxalm.arrays import Array
from proxalm.surrogates.regressor import Regressor
from proxalm.surrogates.space import Space, kinds_of

LEVEL = 0.95


@dataclass(frozen=True)
class Intervals:
    """A half-width is its kind's quantile times the size of the shocks, so small shocks get narrow ones."""

    weights: tuple[float, ...]  # [factor] how much it counts in the size
    quantiles: dict[str, float]  # by kind

    @classmethod
    def calibrate(cls, regressor: Regressor, space: Space, points: Array, changes: Array) -> "Intervals":
        """`points` must be runs on which the regressor was neither fitted nor tuned."""
        ends = [np.abs(regressor.predict(np.diag(end))) for end in space.bounds.T]
        effect = np.maximum(*ends) / regressor.scale
        weights = tuple(np.sqrt(effect + 0.1 * effect.mean() + 1e-12).tolist())
        scores = np.abs(regressor.predict(points) - changes) / _size(points, weights)
        kinds = kinds_of(points)
        return cls(weights, {kind: conformal_quantile(scores[kinds == kind]) for kind in dict.fromkeys(kinds)})

    def half_width(self, points: Array) -> Array:
        return np.array([self.quantiles[kind] for kind in kinds_of(points)]) * _size(points, self.weights)


def conformal_quantile(scores: Array) -> float:
    """The score that a fresh one stays under at least 95% of the time. It takes 19 scores or more."""
    return float(np.sort(scores)[math.ceil(round(LEVEL * (len(scores) + 1), 9)) - 1])


def _size(points: Array, weights: tuple[float, ...]) -> Array:
    # The root, because errors shrink more slowly than shocks do.
    return np.sqrt(np.abs(points)) @ np.array(weights)
