"""A target's numbers as figures of a document. Those that are read together share one unit and one rounding."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from proxalm.reporting.document import Axis, Figure
from proxalm.reporting.language import ENGLISH, Language
from proxalm.reporting.wording import Wording, euros

_UNITS = ((1e6, 1e6, "m"), (1e4, 1e3, "k"), (0.0, 1.0, ""))  # from this size, this unit
_HEADLINE = ("be", "vif", "solvency_ratio")
_MOST_HEADLINES = 3


@dataclass(frozen=True)
class Scale:
    words: Wording
    target: str
    largest: float

    @classmethod
    def over(cls, words: Wording, target: str, values: Iterable[float]) -> Self:
        return cls(words, target, max(map(abs, values), default=0.0))

    @property
    def unit(self) -> tuple[float, str]:
        """The size and the name of the unit in which levels are shown."""
        if self.words.outside:
            return 1.0, ""
        if self.words.is_ratio(self.target):
            return 0.01, "%"
        size, suffix = next((size, suffix) for least, size, suffix in _UNITS if self.largest >= least)
        return size, self.words.say.money("", suffix).strip()

    def level(self, value: float, key: str = "", formula: str = "") -> Figure:
        if self.words.is_ratio(self.target):
            return Figure(value, self.words.say.percent(value, 1), "0.0%", key, formula)
        return Figure(value, self._text(value, False), self._format(False), key, formula)

    def change(self, value: float, key: str = "", formula: str = "", signed: bool = True) -> Figure:
        """A workbook holds a change of the ratio as a difference of percentages."""
        if self.words.is_ratio(self.target):
            number = ENGLISH.number(100 * value, 1 if self.largest >= 0.01 else 2, signed)
            return Figure(
                value, self.words.say.points(number), "+0.00%;-0.00%;0.00%" if signed else "0.00%", key, formula
            )
        return Figure(value, self._text(value, signed), self._format(signed), key, formula)

    def _text(self, value: float, signed: bool) -> str:
        say = self.words.say
        if self.words.outside:
            return say.number(value, self._decimals(), signed)
        size, suffix = next((size, suffix) for least, size, suffix in _UNITS if self.largest >= least)
        decimals = 2 if 0 < self.largest < 10 * size else int(0 < self.largest < 10_000 * size and size > 1)
        return say.money(ENGLISH.number(value / size, decimals, signed), suffix)

    def _decimals(self) -> int:
        """For four figures."""
        return max(3 - int(f"{self.largest:e}".partition("e")[2]), 0)

    def _format(self, signed: bool) -> str:
        plain = f"#,##0.{'0' * self._decimals()}".rstrip(".") if self.words.outside else '#,##0 "€"'
        return f"+{plain};-{plain};{plain}" if signed else plain


def error(words: Wording, target: str, value: float, formula: str = "", signed: bool = False) -> Figure:
    """An error or a half-width, in a unit of its own, since it is far smaller than what it is about."""
    made = Scale(words, target, abs(value)).change(value, formula=formula, signed=signed)
    if words.outside or words.is_ratio(target):
        return made
    sign = "-" if value <= -0.5 else "+" * (signed and value >= 0.5)
    return Figure(value, sign + euros(round(value), words.say), made.format, formula=formula)


def share(say: Language, value: float, decimals: int = 0, signed: bool = False, formula: str = "") -> Figure:
    plain = f"0.{'0' * decimals}".rstrip(".") + "%"
    shown = f"+{plain};-{plain};{plain}" if signed else plain
    return Figure(value, say.percent(value, decimals, signed), shown, formula=formula)


def count(say: Language, value: float, decimals: int = 0) -> Figure:
    return Figure(value, say.number(value, decimals), f"#,##0.{'0' * decimals}".rstrip("."))


def change_axis(words: Wording, target: str, label: str = "", limits: tuple[float, float] | None = None) -> Axis:
    def show(value: float) -> str:
        if words.outside:
            return words.say.digits(f"{value:z,.10g}")
        if not value:
            return "0"
        size = words.say.points(f"{abs(100 * value):g}") if words.is_ratio(target) else euros(value, words.say)
        return ("+" if value > 0 else "-") + size

    return Axis(label, show, Scale(words, target, 1.0).change(0).format, limits)


def headline_targets(words: Wording, targets: Iterable[str]) -> list[str]:
    """Those that a director reads first."""
    names = list(targets)
    return ([] if words.outside else [name for name in _HEADLINE if name in names]) or names[:_MOST_HEADLINES]


def lead_target(words: Wording, targets: Iterable[str]) -> str:
    """The one that best says whether a shock hurts. A BE does not: it falls when markets crash."""
    names = list(targets)
    telling = () if words.outside else ("solvency_ratio", "own_funds", "vif")
    return next((name for name in telling if name in names), names[0])
