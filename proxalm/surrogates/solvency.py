"""The SCR, own funds and the ratio: each measure of the standard formula is learnt, and the formula is exact."""

from dataclasses import dataclass, field

import numpy as np

from proxalm.alm.solvency.formula import Terms, apply_formula
from proxalm.arrays import Array
from proxalm.surrogates.regressor import Regressor

SOLVENCY_TARGETS = ("scr", "own_funds", "solvency_ratio")
_DOUBT = 0.03  # two net charges this close could be in either order


@dataclass(frozen=True)
class SolvencyModel:
    terms: Terms
    base: dict[str, float]  # every measure
    parts: dict[str, Regressor]  # the change in those that move
    _last: dict[bytes, dict[str, Array]] = field(default_factory=dict, repr=False)  # targets ask in turn

    def totals(self, points: Array, doubt: float = 0.0) -> dict[str, Array]:
        measures = self._last.get(key := points.tobytes())
        if measures is None:
            measures = {name: np.full(len(points), value) for name, value in self.base.items()}
            for name, part in self.parts.items():
                measures[name] += part.predict(points)
            self._last.clear()
            self._last[key] = measures
        return apply_formula(measures, self.terms, doubt).totals


@dataclass(frozen=True)
class Derived:
    """One of `SOLVENCY_TARGETS`."""

    model: SolvencyModel
    name: str

    def predict(self, points: Array) -> Array:
        base = apply_formula(self.model.base, self.model.terms).totals[self.name]
        return np.where(points.any(axis=1), self.model.totals(points)[self.name] - base, 0.0)

    def possible_jump(self, points: Array) -> Array:
        """The formula jumps where another rate or lapse shock is retained. Near there, either side may be right."""
        jump = self.model.totals(points, _DOUBT)[self.name] - self.model.totals(points)[self.name]
        return np.abs(jump) * points.any(axis=1)
