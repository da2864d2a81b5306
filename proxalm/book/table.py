"""The one table reader: users' headings and codes in, typed columns and located problems out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from proxalm.arrays import Array, Mask, Texts, group_rows
from proxalm.book.cells import Parsed, decimal_mark, parse_dates, parse_numbers
from proxalm.book.grid import Column, Grid, cell_text, read_grid
from proxalm.book.model import Reading
from proxalm.book.sections import Source
from proxalm.book.text import plain
from proxalm.errors import InputError, suggest

Schema = Mapping[str, Sequence[str]]  # our name of each column, and the other headings that mean it
Message = str | Callable[[int], str]  # text in which {} is the cell, or a function of the record's position


@dataclass(frozen=True)
class Limits:
    """The values that a column may hold, both ends included."""

    low: float = -np.inf
    high: float = np.inf
    whole: bool = False


class Table:
    """Problems are gathered while columns are read, and `finish` raises them all at once."""

    def __init__(self, grid: Grid, source: Source, schema: Schema) -> None:
        self.label, self.rows, self.header = grid.label, grid.rows, grid.header
        self.warnings = list(grid.notes)
        self._grid, self._source, self._schema = grid, source, schema
        self._problems: list[str] = []
        self._defaulted: dict[str, str] = {}
        for option in ("columns", "values", "defaults"):
            for name in getattr(source, option):
                if name not in schema:
                    raise InputError(
                        f'book.toml, "{option}" of {self.label}: proxalm has no column "{name}". '
                        + suggest(name, schema)
                    )
        self._position = {name: at for name in schema if (at := self._locate(name)) is not None}

    @classmethod
    def read(cls, path: Path, source: Source, schema: Schema, blanks: bool = False) -> "Table":
        names = [*schema, *source.columns.values(), *(a for aliases in schema.values() for a in aliases)]
        grid = read_grid(path, source.file, source.sheet, {plain(name) for name in names}, blanks)
        return cls(grid, source, schema)

    def widened(self, headings: Sequence[str]) -> "Table":
        """The same table, with some of the file's own headings readable as columns."""
        return Table(self._grid, self._source, {**self._schema, **dict.fromkeys(headings, ())})

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, name: str) -> bool:
        return name in self._position or name in self._source.defaults

    def require(self, *names: str) -> str:
        """The first of these columns that the table has."""
        for name in names:
            if self.has(name):
                return name
        wanted = " or ".join(f'"{name}"' for name in names)
        raise InputError(
            f"{self.label}: no column {wanted} among {', '.join(filter(None, self.header[:40]))}. Add it, "
            f'or name yours in book.toml: columns = {{ {names[0]} = "your heading" }}.'
        )

    def unused(self) -> list[str]:
        used = set(self._position.values())
        return [heading for at, heading in enumerate(self.header) if heading and at not in used]

    def unnamed(self) -> list[int]:
        """The columns, from 1, that have no heading yet hold more than a numbering of the rows."""
        cells = {at: column.text for at, column in enumerate(self._grid.columns, 1) if not self.header[at - 1]}
        return [at for at, text in cells.items() if not np.asarray(pc.match_substring_regex(text, r"^\d*$")).all()]

    def assume(self, name: str, meaning: str) -> None:
        """Record what stands for a column, if it is absent."""
        if not self.has(name):
            self._defaulted[name] = meaning

    def warn_of_repeats(self, name: str) -> None:
        texts = self.texts(name)
        repeated = np.ones(len(self), dtype=bool)
        repeated[group_rows(texts)[1]] = False
        self.warn(repeated & (texts != ""), name, '"{}" is also on an earlier row. Both count: remove any copy.')

    def texts(self, name: str) -> Texts:
        """The column's cells; "" where one is empty or the column is absent."""
        if not self.has(name):
            return np.full(len(self), "", dtype=object)
        encoded = pc.dictionary_encode(self._column(name).text)
        return encoded.dictionary.to_numpy(zero_copy_only=False)[np.asarray(encoded.indices)]

    def codes(self, name: str, meanings: Mapping[str, Sequence[str]], needed: Mask | bool) -> Texts:
        """A column of categories. `meanings` gives each of our codes its other spellings."""
        if np.any(needed):
            self.require(name)
        if not self.has(name):
            return self.texts(name)
        lookup = {plain(word): code for code, words in meanings.items() for word in (code, *words)}
        encoded = pc.dictionary_encode(self._column(name).text)
        distinct = [lookup.get(plain(text), "") for text in encoded.dictionary.to_pylist()]
        codes = np.array(distinct, dtype=object)[np.asarray(encoded.indices)]
        empty = self.empty(name)
        self.reject(empty & needed, name, f"the cell is empty. Write one of {', '.join(meanings)}.")
        self.reject(
            (codes == "") & ~empty,
            name,
            f'"{{}}" is not one of {", ".join(meanings)}. Correct it, or translate it with "values" in book.toml.',
        )
        return codes

    def numbers(self, name: str, limits: Limits, default: float | None = None, needed: Mask | bool = True) -> Array:
        """A column of numbers. An empty cell is NaN, and a problem in the rows where it is `needed`.

        With a `default` the column may be absent, and an empty cell takes it with a warning.
        """
        if not self.has(name) and (default is not None or not np.any(needed)):
            if default is not None:
                self.assume(name, f"{default:g}")
            return np.full(len(self), np.nan if default is None else float(default))
        parsed = self.try_numbers(self.require(name))
        values, empty = parsed.values, self.empty(name)
        self.reject(parsed.invalid, name, '"{}" is not a number. Correct the cell.')
        self.reject(
            parsed.ambiguous,
            name,
            '"{}" reads with a decimal mark or with a thousands mark. '
            'Say which mark is the decimal one in book.toml: decimal = "," or decimal = ".".',
        )
        if default is None:
            self.reject(empty & needed, name, "the cell is empty, and empty is not zero. Fill it in.")
        else:
            self.warn(empty, name, f'the cell is empty, so {default:g} is used. Fill it in, or set "defaults".')
            values = np.where(empty, default, values)
        self.check(name, values, limits)
        return values

    def check(self, name: str, values: Array, limits: Limits) -> None:
        low = "is negative" if limits.low == 0 else f"is below {limits.low:g}"
        fix = "Rates are decimals: write 2.5% as 0.025 or 2.5%." if limits.high <= 1 else "Correct the cell."
        self.reject(values < limits.low, name, f"{{}} {low}. Correct the cell.")
        self.reject(values > limits.high, name, f"{{}} is above {limits.high:g}. {fix}")
        if limits.whole:
            self.reject(values % 1 > 0, name, "{} is not a whole number. Give completed years.")

    def dates(self, name: str, needed: Mask | bool = True) -> Array:
        """A column of dates, as days since year 1. Only the rows where it is `needed` are checked."""
        parsed = parse_dates(self._column(name), self._source.date_order)
        self.reject(self.empty(name) & needed, name, "the cell is empty. Fill it in.")
        self.reject(parsed.invalid & needed, name, '"{}" is not a date. Write it as 2025-12-31 or 31/12/2025.')
        self.reject(
            parsed.ambiguous & needed,
            name,
            '"{}" reads day first or month first. Say which in book.toml: date_order = "day-first".',
        )
        return parsed.values

    def try_numbers(self, name: str) -> Parsed:
        return parse_numbers(self._column(name), self._source.decimal, lambda: self._decimal_mark)

    def empty(self, name: str) -> Mask:
        return np.asarray(pc.equal(self._column(name).text, ""))

    def reject(self, where: Mask, name: str, message: Message) -> None:
        if where.any():
            self._problems.append(self._locate_message(where, name, message))

    def warn(self, where: Mask, name: str, message: Message) -> None:
        if where.any():
            self.warnings.append(self._locate_message(where, name, message))

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError("\n".join(self._problems))

    def finish(self) -> Reading:
        """Raise the problems found, or else say how the file was understood."""
        self.raise_problems()
        absent = {word: n for n, aliases in self._schema.items() if not self.has(n) for word in (n, *aliases)}
        for heading in self.unused():
            near = get_close_matches(plain(heading), absent, n=1, cutoff=0.8)
            near += [word for word in absent if f"_{word}_" in f"_{plain(heading)}_" and len(word) > 2]
            if near:
                self.warnings.append(
                    f'{self.label}: column "{heading}" is not used, but looks like "{absent[near[0]]}". '
                    f'If it is, say so in book.toml: columns = {{ {absent[near[0]]} = "{heading}" }}.'
                )
        if self._defaulted and self.unused():
            assumed = ", ".join(f"{name} = {value}" for name, value in self._defaulted.items())
            self.warnings.append(
                f"{self.label}: for want of a column, {assumed}; yet these columns are not used: "
                f'{", ".join(self.unused()[:20])}. In book.toml, map yours with "columns", or confirm with "defaults".'
            )
        return Reading(
            file=self.label,
            rows=len(self),
            columns={name: self.header[at] for name, at in self._position.items()},
            defaults=self._defaulted | {name: cell_text(v) for name, v in self._source.defaults.items()},
            unused=tuple(self.unused()),
            warnings=tuple(self.warnings),
        )

    @cached_property
    def _decimal_mark(self) -> str | None:
        mark = decimal_mark(self._grid.columns)
        has_comma = any(np.asarray(pc.match_substring(c.text, ",")).any() for c in self._grid.columns)
        return mark or ("." if self._grid.delimiter == "," and not has_comma else None)

    def _locate(self, name: str) -> int | None:
        headings = [plain(heading) for heading in self.header]
        mapped = self._source.columns.get(name)
        if mapped is not None and plain(mapped) not in headings:
            raise InputError(
                f'{self.label}: no column "{mapped}", which book.toml names for "{name}". '
                + suggest(mapped, filter(None, self.header))
            )
        taken = {plain(heading) for heading in self._source.columns.values()}
        choices = [{plain(mapped)}] if mapped else [{plain(name)} - taken, set(self._schema[name]) - taken]
        for words in choices:
            found = [at for at, heading in enumerate(headings) if heading in words]
            if len(found) > 1:
                twins = " and ".join(f'"{self.header[at]}"' for at in found)
                raise InputError(f'{self.label}: columns {twins} both stand for "{name}". Rename or remove one.')
            if found:
                return found[0]
        return None

    def _column(self, name: str) -> Column:
        """The column after book.toml's `values` and `defaults`."""
        if name in self._position:
            column = self._grid.columns[self._position[name]]
        else:
            column = Column(pa.repeat("", len(self)))
        replacements: dict[str, Any] = dict(self._source.values.get(name, {}))
        if name in self._source.defaults:
            replacements[""] = self._source.defaults[name]
        text, native = column.text, column.native
        for theirs, ours in replacements.items():
            hit = np.asarray(pc.equal(column.text, theirs.strip()))
            text = pc.if_else(hit, cell_text(ours), text)
            native = np.where(hit, isinstance(ours, float), False if native is None else native)
        return Column(text, native)

    def _locate_message(self, where: Mask, name: str, message: Message) -> str:
        first, more = int(where.argmax()), int(where.sum()) - 1
        if isinstance(message, str):
            text = message.replace("{}", self._column(name).text[first].as_py()[:60], 1)
        else:
            text = message(first)
        heading = self.header[self._position[name]] if name in self._position else name
        others = f" ({more:,} more row{'s' * (more > 1)})" if more else ""
        finding, stop, fix = text.partition(". ")
        return f'{self.label}, row {self.rows[first]}, column "{heading}": {finding}{others}{stop}{fix}'
