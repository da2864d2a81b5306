"""Numbers and findings as a board reads them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from proxalm.features.custom import catalogue
from proxalm.features.factors import FACTORS, Catalogue
from proxalm.features.shocks import Shocks, describe

if TYPE_CHECKING:
    from proxalm.book.model import Book
    from proxalm.surrogates.answers import Answer, Explanation

_SCALES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
_TARGETS = {"be": "BE", "vif": "VIF", "scr": "SCR", "own_funds": "Own funds", "solvency_ratio": "Solvency ratio"}
_IN_A_SENTENCE = {"scr": "the SCR", "own_funds": "own funds", "solvency_ratio": "the solvency ratio"}


def amount(value: float, signed: bool = False, cents: bool = False) -> str:
    """In full, for tables."""
    return f"{value:{'+' if signed else ''}z,.{2 if cents else 0}f}"


def figure(value: float, signed: bool = False) -> str:
    """A number of any size, to four figures or to the unit."""
    return amount(value, signed) if abs(value) >= 1000 else f"{value:{'+' if signed else ''}z.4g}"


def euros(value: float) -> str:
    """The size of an amount to three figures, for sentences: `€410m`."""
    size = float(f"{abs(value):.3g}")
    scale, suffix = next((pair for pair in _SCALES if size >= pair[0]), (1.0, ""))
    return f"€{round(size / scale, 2):g}{suffix}"


def percent(part: float, whole: float, decimals: int = 2) -> str:
    """A change as a share of the size of its base, so that a rise is always positive."""
    return f"{part / abs(whole):+z.{decimals}%}" if whole else ""


def title(book: Book, shocks: Shocks) -> str:
    settings = book.fund.settings
    return f"{book.name} at {settings.valuation_date}. {describe(shocks, catalogue(settings))}"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


@dataclass(frozen=True)
class Wording:
    """How one model's factors and targets read. Outside runs keep their own names and units."""

    factors: Catalogue
    outside: bool = False

    @classmethod
    def of(cls, factors: Catalogue = FACTORS) -> Wording:
        return cls(factors, not any(factor.unit for factor in factors.values()))

    def question(self, shocks: Shocks) -> str:
        return describe(shocks, self.factors)

    def heading(self, target: str) -> str:
        return target if self.outside else _TARGETS[target]

    def noun(self, target: str) -> str:
        return target if self.outside else _IN_A_SENTENCE.get(target, _TARGETS[target])

    def level(self, target: str, value: float) -> str:
        return figure(value) if self.outside else f"{value:z.1%}" if target == "solvency_ratio" else amount(value)

    def change(self, target: str, value: float, signed: bool = True) -> str:
        if self.outside:
            return figure(value, signed)
        return f"{100 * value:{'+' * signed}z.1f} points" if target == "solvency_ratio" else amount(value, signed)

    def size(self, target: str, value: float) -> str:
        """For a sentence, without its sign."""
        return (
            self.change(target, abs(value), signed=False)
            if self.outside or target == "solvency_ratio"
            else euros(value)
        )

    def is_nil(self, target: str, delta: float) -> bool:
        return delta == 0 if self.outside else abs(delta) < (5e-4 if target == "solvency_ratio" else 0.005)

    def movement(self, target: str, delta: float) -> str:
        plural = target == "own_funds" and not self.outside
        if self.is_nil(target, delta):
            return f"{self.noun(target)} {'do' if plural else 'does'} not change"
        return (
            f"{self.noun(target)} {'rise' if delta > 0 else 'fall'}{'s' * (not plural)} by {self.size(target, delta)}"
        )

    def answer(self, answer: Answer) -> str:
        return (
            f"{self.question(answer.shocks)}: {listed([self.movement(n, r.delta) for n, r in answer.results.items()])}."
        )

    def explanation(self, explanation: Explanation) -> list[str]:
        """The change, its main cause, and how much comes from the shocks acting together."""
        e, target = explanation, explanation.target
        sentences = [f"{self.question(e.shocks)}: {self.movement(target, e.delta)}."]
        if len(e.alone) > 1 and not self.is_nil(target, e.delta):
            main = max(e.alone, key=lambda name: abs(e.contributions[name]))
            size, together, label = e.contributions[main], e.delta - sum(e.alone.values()), self.factors[main].label
            effect = f"{'adds' if size > 0 else 'takes off'} {self.size(target, size)}"
            sentences.append(
                f"The main driver is {label if self.outside else label[0].lower() + label[1:]}, which {effect}."
            )
            if abs(together) >= 0.01 * abs(e.delta):
                sentences.append(
                    f"Together the shocks leave {self.noun(target)} {self.size(target, together)} "
                    f"{'higher' if together > 0 else 'lower'} than their separate effects would."
                )
        return sentences
