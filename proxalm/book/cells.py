"""Numbers and dates from a column of text, in English or French dress, never by guessing."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proxalm.arrays import Array, Mask
from proxalm.book.grid import Column

_EXPONENT = r"([eE][-+]?\d+)?"
_STYLE = {
    ".": rf"^[-+]?((\d+|[1-9]\d{{0,2}}(,\d{{3}})+|\d{{1,3}}( \d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?((\d+|[1-9]\d{{0,2}}(\.\d{{3}})+|\d{{1,3}}( \d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$",
}
_UNITS = {"%": 100.0, "bp": 10_000.0}
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIALS = (3_000, 110_000)  # 1908 to 2201: smaller numbers are years or durations


@dataclass(frozen=True)
class Parsed:
    values: Array  # NaN where a cell is empty, invalid or ambiguous
    invalid: Mask
    ambiguous: Mask


def decimal_mark(columns: Iterable[Column]) -> str | None:
    """The decimal mark that these columns prove, or None when they prove both or neither."""
    proven = set()
    for column in columns:
        text, _ = _bare(column.text if column.native is None else column.text.filter(~column.native))
        point, comma = _fits(text, "."), _fits(text, ",")
        proven |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    return proven.pop() if len(proven) == 1 else None


def parse_numbers(column: Column, stated: str | None, file_mark: Callable[[], str | None]) -> Parsed:
    """Read a column of numbers.

    `1,234` and `1.234` read either way: the stated mark decides, else the column, else the file.
    """
    nothing = np.zeros(len(column.text), dtype=bool)
    if stated != "," and (values := _plain_numbers(column)) is not None:
        return Parsed(values, nothing, nothing)
    text, divisor = _bare(column.text)
    point, comma = _fits(text, "."), _fits(text, ",")
    native = nothing if column.native is None else column.native
    has_comma = np.asarray(pc.match_substring(text, ","))
    either = point & comma & ~native & (has_comma | np.asarray(pc.match_substring(text, ".")))
    if stated:
        point, comma = point & (stated == "."), comma & (stated == ",")
    elif either.any():
        # Nobody groups the thousands of a percentage.
        settled = either & (divisor > 1)
        point, comma = point & ~(settled & has_comma), comma & ~(settled & ~has_comma)
        either &= ~settled
        mark = decimal_mark([column]) or file_mark()
        point, comma = point & ~(either & (mark != ".")), comma & ~(either & (mark != ","))
    point = point | native
    machine = pc.if_else(
        point,
        pc.replace_substring(text, ",", ""),
        pc.replace_substring(pc.replace_substring(text, ".", ""), ",", "."),
    )
    readable = point | comma
    values = _to_floats(pc.if_else(readable, pc.replace_substring(machine, " ", ""), None)) / divisor
    unread = ~np.isfinite(values) & np.asarray(pc.not_equal(column.text, ""))
    return Parsed(np.where(unread, np.nan, values), unread & ~either, unread & either)


def parse_dates(column: Column, order: str | None) -> Parsed:
    """Read ISO dates, Excel serials and dates such as 31/12/2025, as days since year 1."""
    encoded = pc.dictionary_encode(column.text)
    texts = encoded.dictionary.to_pylist()
    day_first = np.array([_ordinal(text, day_first=True) for text in texts])
    month_first = np.array([_ordinal(text, day_first=False) for text in texts])
    if order is None:
        only_day = (np.isnan(month_first) & ~np.isnan(day_first)).any()
        only_month = (np.isnan(day_first) & ~np.isnan(month_first)).any()
        order = "day-first" if only_day else "month-first" if only_month else None
    values = month_first if order == "month-first" else day_first
    invalid = np.isnan(values) & np.array([text != "" for text in texts])
    ambiguous = ~np.isnan(values) & (day_first != month_first) & (order is None)
    at = np.asarray(encoded.indices)
    return Parsed(np.where(ambiguous, np.nan, values)[at], invalid[at], ambiguous[at])


def _plain_numbers(column: Column) -> Array | None:
    """The fast way, for a column of machine-written numbers. None for any other."""
    filled = pc.not_equal(column.text, "")
    try:
        values = _to_floats(pc.if_else(filled, column.text, None))
    except pa.ArrowInvalid:
        return None
    if not np.isfinite(values[np.asarray(filled)]).all():
        return None
    suspects = (np.abs(values) >= 1) & (np.abs(values) < 1000)
    if column.native is not None:
        suspects &= ~column.native
    grouped = pc.match_substring_regex(column.text.filter(suspects), r"\.\d{3}$")
    return None if np.asarray(grouped).any() else values


def _to_floats(text: Any) -> Array:
    return np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False))


def _fits(text: Any, mark: str) -> Mask:
    return np.asarray(pc.match_substring_regex(text, _STYLE[mark]))


def _bare(text: Any) -> tuple[Any, Array]:
    """The cells without their currency sign or unit, and what each unit divides by."""
    divisor = np.ones(len(text))
    for unit, size in _UNITS.items():
        divisor[np.asarray(pc.ends_with(text, unit))] = size
    text = pc.replace_substring_regex(text, "[\u00a0\u202f\u2009'’]", " ")
    text = pc.replace_substring_regex(text, r"^(€|EUR) *| *(€|EUR|%|bp)$", "")
    return pc.replace_substring(text, "−", "-"), divisor


def _ordinal(text: str, day_first: bool) -> float:
    text = re.sub(r"[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?$", "", text)
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        year, month, day = map(int, match.groups())
    elif match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text):
        first, second, year = map(int, match.groups())
        day, month = (first, second) if day_first else (second, first)
    elif re.fullmatch(r"[0-9]{4,6}", text) and _EXCEL_SERIALS[0] <= int(text) <= _EXCEL_SERIALS[1]:
        return (_EXCEL_EPOCH + timedelta(days=int(text))).toordinal()
    else:
        return np.nan
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return np.nan
