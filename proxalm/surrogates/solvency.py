"""The SCR, own funds and the ratio: each measure of the standard formula is learnt, and the formula is exact."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from proxalm.alm.solvency.formula import Terms, apply_formula
from proxalm.arrays import Array
from proxalm.surrogates.bundle import Bundle
from proxalm.surrogates.regressor import Regressor

SOLVENCY_TARGETS = ("scr", "own_funds", "solvency_ratio")
_DOUBT = 0.03  # two net charges this close could be in either order
Totals = dict[str, Array]


@dataclass(frozen=True)
class SolvencyModel:
    terms: Terms
    base: dict[str, float]  # every measure
    parts: dict[str, Regressor]  # the change in those that move
    _last: dict[bytes, tuple[Totals, Totals]] = field(default_factory=dict, repr=False)  # targets ask in turn

    def totals(self, points: Array) -> tuple[Totals, Totals]:
        """As the formula gives them, and with the other shock retained wherever the choice is close."""
        if (known := self._last.get(key := points.tobytes())) is not None:
            return known
        count, changes = len(points), self._bundle.predict(points)
        measures = np.zeros((len(self.base), 2, count)) + np.array(list(self.base.values()))[:, None, None]
        measures[self._moving] += changes[:, None]
        named = dict(zip(self.base, measures.reshape(len(measures), -1), strict=True))
        both = apply_formula(named, self.terms, np.repeat([0.0, _DOUBT], count)).totals
        found = {n: both[n][:count] for n in SOLVENCY_TARGETS}, {n: both[n][count:] for n in SOLVENCY_TARGETS}
        self._last.clear()
        self._last[key] = found
        return found

    @cached_property
    def base_totals(self) -> Totals:
        return apply_formula(self.base, self.terms).totals

    @cached_property
    def _bundle(self) -> Bundle:
        return Bundle(list(self.parts.values()))

    @cached_property
    def _moving(self) -> list[int]:
        return [list(self.base).index(name) for name in self.parts]


@dataclass(frozen=True)
class Derived:
    """One of `SOLVENCY_TARGETS`."""

    model: SolvencyModel
    name: str

    def predict(self, points: Array) -> Array:
        change = self.model.totals(points)[0][self.name] - self.model.base_totals[self.name]
        return np.where(points.any(axis=1), change, 0.0)

    def possible_jump(self, points: Array) -> Array:
        """The formula jumps where another rate or lapse shock is retained. Near there, either side may be right."""
        retained, other = self.model.totals(points)
        return np.abs(other[self.name] - retained[self.name]) * points.any(axis=1)
