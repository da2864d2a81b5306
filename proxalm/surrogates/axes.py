"""Each factor's effect when it moves alone, interpolated through the runs that move only it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from proxalm.arrays import Array, Ints


@dataclass(frozen=True)
class AxisCurves:
    """Each side of 0 has its own spline: caps and floors often put a kink at the base case."""

    factor: Ints  # [knot]
    size: Array  # [knot]
    value: Array  # [knot]

    @classmethod
    def fit(cls, points: Array, values: Array) -> "AxisCurves":
        alone = np.count_nonzero(points, axis=1) == 1
        return cls(np.abs(points[alone]).argmax(axis=1), points[alone].sum(axis=1), values[alone])

    def predict(self, points: Array) -> Array:
        """The sum of the factors' effects. Past its last knot a curve goes straight on."""
        total = np.zeros(len(points))
        for (factor, side), spline in self._splines.items():
            size = np.maximum(side * points[:, factor], 0)
            if size.any():
                inside = np.minimum(size, spline.x[-1])
                total += spline(inside) + spline(spline.x[-1], 1) * (size - inside)
        return total

    @cached_property
    def _splines(self) -> dict[tuple[int, int], CubicSpline]:
        splines = {}
        for factor, side in dict.fromkeys(zip(self.factor.tolist(), np.sign(self.size).tolist(), strict=True)):
            knots = (self.factor == factor) & (side * self.size > 0)
            sizes, first = np.unique(side * self.size[knots], return_index=True)
            splines[factor, side] = CubicSpline(np.append(0, sizes), np.append(0, self.value[knots][first]))
        return splines
