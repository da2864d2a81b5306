"""Mortality tables: `qx` or `lx`, long or wide, by sex and generation."""

import re

import numpy as np

from proxalm.arrays import Array, Mask, group_rows
from proxalm.book.config import Config
from proxalm.book.model import MAX_AGE, Mortality, Reading
from proxalm.book.sections import Source
from proxalm.book.settings import MortalitySource
from proxalm.book.table import Limits, Schema, Table
from proxalm.errors import InputError

SEXES = {"M": ("H", "male", "homme", "masculin"), "F": ("female", "femme", "feminin")}
_SCHEMA: Schema = {"age": (), "qx": (), "lx": (), "sex": ("sexe",), "generation": ()}
_LIMITS = {"qx": Limits(0, 1), "lx": Limits(0)}
_SHARED_OPTIONS = ("sheet", "columns", "values", "defaults", "decimal")
_Tables = dict[tuple[str, int], Array]  # (sex, generation): q by age


def read_mortality(config: Config, section: MortalitySource) -> tuple[Mortality, list[Reading]]:
    sources: dict[str, Source] = {"": section}
    if section.male and section.female:
        sources = {"M": _inherit(section.male, section), "F": _inherit(section.female, section)}
    tables: _Tables = {}
    readings = []
    for sex, source in sources.items():
        found, reading = _read_file(Table.read(config.locate(source), source, _SCHEMA), source, sex)
        tables |= found
        readings.append(reading)
    generations = {generation for _, generation in tables}
    if len(generations) > 1 and 0 in generations:
        raise InputError("book.toml, [mortality]: one table is by generation and the other is not. Give two of a kind.")
    # A lone generation is a placeholder: the table holds for every year of birth.
    generation = np.array([year if len(generations) > 1 else 0 for _, year in tables], dtype=np.int64)
    sexes = np.array([sex for sex, _ in tables], dtype=object)
    return Mortality(np.array(list(tables.values())), sexes, generation), readings


def _inherit(source: Source, section: Source) -> Source:
    shared = {key: getattr(section, key) for key in _SHARED_OPTIONS if key not in source.model_fields_set}
    return source.model_copy(update=shared)


def _read_file(table: Table, source: Source, file_sex: str) -> tuple[_Tables, Reading]:
    years = [heading for heading in table.unused() if re.fullmatch(r"(18|19|20|21)\d\d", heading)]
    wide = bool(years) and not (table.has("qx") or table.has("lx"))
    if wide:
        table = table.widened(years)
    age = table.numbers("age", Limits(0, MAX_AGE, whole=True))
    sex = table.codes("sex", SEXES, needed=table.has("sex"))
    generation = table.numbers("generation", Limits(1800, 2200, whole=True), needed=table.has("generation"))
    columns = {name: _values(table, name) for name in (years if wide else [table.require("qx", "lx")])}
    table.raise_problems()

    survivors = any(_is_survivors(values) for values in columns.values()) if wide else "lx" in columns
    tables: _Tables = {}
    group, first = group_rows(sex, generation)
    for name, values in columns.items():
        table.check(name, values, _LIMITS["lx" if survivors else "qx"])
        for index, row in enumerate(first):
            if not file_sex or sex[row] in ("", file_sex):
                year = int(name) if wide else int(np.nan_to_num(generation[row]))
                tables[file_sex or sex[row], year] = _rates(table, name, group == index, age, values, survivors)
        table.raise_problems()
    if not tables:
        raise InputError(f"{source.file}: no row is for sex {file_sex}. Check the files in [mortality].")
    last_age = min(int(np.flatnonzero(rates != 1).max(initial=0)) for rates in tables.values())
    if last_age + survivors < 100:
        table.warnings.append(
            f"{table.label}: the table ends at age {last_age + survivors}, and everyone older dies within "
            "the year. Extend it if policies reach that age."
        )
    return tables, table.finish()


def _values(table: Table, name: str) -> Array:
    """A column in which a dash, like an empty cell, pads the ages that the table does not cover."""
    parsed = table.try_numbers(name)
    if parsed.ambiguous.any():
        return table.numbers(name, Limits(), needed=False)
    dash = np.isin(table.texts(name), ["-", "–"])
    table.reject(parsed.invalid & ~dash, name, '"{}" is not a number. Correct the cell.')
    return parsed.values


def _is_survivors(values: Array) -> bool:
    """Whether a column without a telling heading holds `lx`, which never rises, rather than `qx`."""
    known = values[values > 0]
    return len(known) > 1 and bool((np.diff(known) <= 0).mean() > 0.9) and known[0] >= 1


def _rates(table: Table, name: str, rows: Mask, age: Array, values: Array, survivors: bool) -> Array:
    """One table's q by age: NaN below its first age, 1 past its last."""
    at = np.flatnonzero(rows)
    at = at[np.argsort(age[at], kind="stable")]
    covered = np.flatnonzero(values[at] > 0 if survivors else ~np.isnan(values[at]))

    def reject(where: Mask, column: str, message: str) -> None:
        table.reject(np.isin(np.arange(len(table)), at[where]), column, message)

    steps = np.diff(age[at], prepend=age[at[0]] - 1)
    reject(steps == 0, "age", "age {} is in the table twice. Remove one, or add a sex or generation column.")
    reject(steps > 1, "age", "the age before {} is missing. Fill the gap.")
    rates = np.full(MAX_AGE + 1, np.nan)
    if len(covered) == 0:
        reject(np.ones(len(at), dtype=bool), name, "the table has no value. Fill it in or remove it.")
        return rates
    at = at[covered[0] : covered[-1] + 1]
    known = values[at]
    reject(np.isnan(known), name, "the cell is empty inside the table. Fill the gap.")
    if survivors:
        reject(np.diff(known, prepend=np.inf) > 0, name, "{} is more survivors than a year younger. Correct it.")
        known = 1 - np.append(known[1:], 0) / np.where(known > 0, known, np.nan)
    else:
        immortal = at[(known == 0) & (np.maximum.accumulate(known) > 0)]
        table.warn(np.isin(np.arange(len(table)), immortal), name, "nobody dies at this age. Leave padding empty.")
    rates[int(age[at[0]]) :] = 1.0
    rates[age[at].astype(int)] = known
    rates[MAX_AGE] = 1.0
    return rates
