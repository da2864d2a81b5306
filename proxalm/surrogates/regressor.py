"""What every family fits for one target: a function of the shocks that is 0 in the base case."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xgboost

from proxalm.arrays import Array
from proxalm.surrogates.axes import AxisCurves
from proxalm.surrogates.trends import Trend

_FULL_GATE = 0.25  # of its range: how far a second factor must move for the trees to count in full


class Predictor(Protocol):
    def predict(self, points: Array) -> Array:
        """The change from the base case."""


@dataclass(frozen=True)
class Regressor:
    """`boosted` has a trend, axis curves and trees; `gp` has no trees; `polynomial` and `xgboost` have one part."""

    scale: float  # the parts predict changes in this unit, because XGBoost computes in single precision
    trend: Trend | None = None
    axes: AxisCurves | None = None
    trees: xgboost.Booster | None = None

    def predict(self, points: Array) -> Array:
        """The change from the base case, in currency."""
        with_base = np.vstack([np.zeros(points.shape[1]), points])
        total = np.zeros(len(with_base))
        if self.trend:
            total += self.trend.predict(with_base)
        if self.axes:
            total += self.axes.predict(with_base)
        if self.trees is not None:
            total += self.trees.inplace_predict(with_base) * (tree_gate(with_base) if self.axes else 1.0)
        return np.where(points.any(axis=1), self.scale * (total[1:] - total[0]), 0.0)


def tree_gate(points: Array) -> Array:
    """From 0 when one factor moves alone, to 1: the trees' steps would only blur the axis curves."""
    if points.shape[1] < 2:
        return np.zeros(len(points))
    return np.minimum(np.sort(np.abs(points), axis=1)[:, -2] / _FULL_GATE, 1.0)
