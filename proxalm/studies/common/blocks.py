"""The pieces that the studies' reports are made of."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any, Literal, TypeAlias

import numpy as np

from proxalm.arrays import Array
from proxalm.reporting import document as d
from proxalm.reporting.figures import count, share
from proxalm.reporting.language import ENGLISH, Language
from proxalm.reporting.wording import euros
from proxalm.studies.common.outcome import Rows, Study
from proxalm.studies.common.pricing import Price

Show: TypeAlias = Callable[[Any], d.Cell]
Kind: TypeAlias = Literal["line", "dashed", "points"]
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
SMALL = (3.3, 2.0)  # inches


def percent(decimals: int = 2, signed: bool = False, say: Language = ENGLISH) -> Callable[[float], d.Figure]:
    return lambda value: share(say, value, decimals, signed)


def number(decimals: int = 0) -> Callable[[float], d.Figure]:
    return lambda value: count(ENGLISH, value, decimals)


def money(value: float, signed: bool = False, say: Language = ENGLISH) -> d.Figure:
    shown = '+#,##0 "€";-#,##0 "€";0 "€"' if signed else '#,##0 "€"'
    return d.Figure(value, say.money(ENGLISH.number(value, 0, signed)), shown)


def change(value: float) -> d.Figure:
    return money(value, signed=True)


def chance(value: float) -> d.Figure:
    return d.Figure(value, "< 0.001" if value < 0.001 else f"{value:.3f}", "0.000")


def yes(value: bool) -> str:
    return "yes" if value else "no"


def grid(title: str, rows: Rows, columns: Mapping[str, tuple[str, Show]], note: str = "") -> d.Table:
    """`columns` gives each heading its key and how to show it. A column that is empty throughout is left out."""
    kept = {name: how for name, how in columns.items() if any(row.get(how[0]) not in (None, "") for row in rows)}
    cells = [["" if row.get(key) is None else show(row[key]) for key, show in kept.values()] for row in rows]
    words = next((at for at, (_, show) in enumerate(kept.values()) if show is not str), len(kept))
    return d.Table(title, list(kept), cells, max(words, 1), note)


def column(rows: Rows, key: str) -> Array:
    return np.array([row[key] for row in rows], dtype=float)


def series(kind: Kind, x: Array, rows: Rows, key: str, label: str = "") -> d.Series:
    return d.Series(kind, x, column(rows, key), label=label)


def band(x: Array, rows: Rows, low: str, high: str, label: str = "") -> d.Series:
    return d.Series("band", x, column(rows, low), column(rows, high), label=label)


def days(rows: Rows, key: str) -> Array:
    """Dates as a spreadsheet counts them."""
    return np.array([date.fromisoformat(row[key]).toordinal() - _EXCEL_EPOCH for row in rows], dtype=float)


def date_axis(x: Array) -> d.Axis:
    """Marked at the start of each year, or over a short span of each month."""
    first, last = (date.fromordinal(int(day) + _EXCEL_EPOCH) for day in (x.min(), x.max()))
    months, form = ([1], "%Y") if last.year - first.year > 2 else (list(range(1, 13)), "%m/%Y")
    starts = [date(year, m, 1).toordinal() - _EXCEL_EPOCH for year in range(first.year, last.year + 1) for m in months]
    marks = [day for day in starts if x.min() - 31 <= day <= x.max()]
    return d.Axis("", lambda day: f"{date.fromordinal(int(day) + _EXCEL_EPOCH):{form}}", "mmm yyyy", marks=marks)


def plain_axis(label: str, limits: tuple[float, float] | None = None) -> d.Axis:
    return d.Axis(label, lambda value: f"{value:z,.10g}", limits=limits)


def whole_axis(label: str) -> d.Axis:
    return d.Axis(label, lambda value: f"{value:.0f}", "0", whole=True)


def rate_axis(label: str = "", limits: tuple[float, float] | None = None) -> d.Axis:
    return d.Axis(label, lambda value: f"{100 * value:z.6g}%", "0.0%", limits)


def money_axis(label: str = "") -> d.Axis:
    return d.Axis(label, lambda value: "-" * (value < 0) + euros(value) if value else "0", '#,##0 "€"')


def priced(prices: Sequence[Price], note: str = "") -> list[d.Block]:
    if not prices:
        return [d.Text("With a book (--book), this study also gives the change in BE.", "note")]
    rows: list[list[d.Cell]] = [
        [
            p.case,
            p.source if p.version is None else f"{p.source}, version {p.version}",
            change(p.delta),
            percent(3, signed=True)(p.delta / abs(p.base)),
        ]
        for p in prices
    ]
    note = f"The book's BE is {money(prices[0].base).text}. {note}".strip()
    return [d.Table("Change in BE", ["", "Answered by", "Change", "Of the BE"], rows, 2, note)]


def document(title: str, study: Study, findings: Sequence[d.Block], **others: Sequence[d.Block]) -> d.Document:
    """The findings come first, and are what a terminal shows. The other sections are named by their keywords."""
    doubts = [d.Text(warning, "warning") for warning in study.warnings]
    sections = {"findings": [*findings, *doubts], **others}
    parts = [d.Section(name.replace("_", " ").capitalize(), blocks) for name, blocks in sections.items() if blocks]
    return d.Document(title, study._about, ENGLISH, parts, cover=False)


def importance_bars(rows: Rows, outcome: str) -> d.Bars:
    labels = [row["feature"] + (f" (more {row['direction']} {outcome})" if row["direction"] else "") for row in rows]
    bars = [d.Bar(label, percent(0)(row["share"])) for label, row in zip(labels[:10], rows, strict=False)]
    return d.Bars("What the model leans on", bars, "Each feature's share of the mean absolute SHAP values.")


def steps(title: str, parts: Mapping[str, float], total: str) -> d.Bars:
    """A waterfall of amounts."""
    starts = np.cumsum([0, *parts.values()]).tolist()
    bars = [d.Bar(label, change(size), start) for (label, size), start in zip(parts.items(), starts, strict=False)]
    return d.Bars(title, [*bars, d.Bar(total, change(starts[-1]), total=True)])
