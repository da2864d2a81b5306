"""The risk-free curve, from a two-column table or from EIOPA's monthly workbook."""

import re

import numpy as np

from proxalm.arrays import Array
from proxalm.book.config import Config
from proxalm.book.grid import cell_text, sheet_grid
from proxalm.book.model import CURVE_YEARS, Curve, Reading
from proxalm.book.settings import CurveSource
from proxalm.book.table import Limits, Schema, Table
from proxalm.book.text import plain
from proxalm.book.workbook import Workbook
from proxalm.errors import InputError, suggest

_SCHEMA: Schema = {"maturity": ("maturite",), "rate": ("taux",)}
_EIOPA_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_EIOPA_NAMES, _EIOPA_CODES, _EIOPA_FIRST_RATE, _EIOPA_MATURITIES = 1, 2, 10, 1  # rows, then a column, from 0


def read_curve(config: Config, source: CurveSource) -> tuple[Curve, Reading]:
    workbook = Workbook.open(config.locate(source), source.file)
    if workbook and _EIOPA_SHEETS[False] in workbook.sheets:
        table = _eiopa_table(workbook, source, config)
    elif source.volatility_adjustment:
        raise InputError(
            f"book.toml, [curve]: volatility_adjustment picks a sheet of EIOPA's workbook, and {source.file} "
            "is not one. Remove the setting, and put the adjustment in the rates."
        )
    else:
        table = Table.read(config.locate(source), source, _SCHEMA)
    maturity = table.numbers("maturity", Limits(0, CURVE_YEARS))
    rate = table.numbers("rate", Limits(-0.1, 0.3))
    table.raise_problems()

    order = np.argsort(maturity, kind="stable")
    steps = np.empty(len(table))
    steps[order] = np.diff(maturity[order], prepend=0)
    table.reject(maturity == 0, "maturity", "a spot rate has a maturity above 0. Remove the row.")
    table.reject((steps == 0) & (maturity > 0), "maturity", "{} is in the table twice. Remove one.")
    table.warn(steps > 1, "maturity", "the year before {} is missing. It is filled in at a flat forward rate.")
    table.warn(np.abs(rate) > 0.1, "rate", "{} is a rate beyond 10%. Check its unit.")
    reading = table.finish()
    return Curve(extend(maturity[order], rate[order])), reading


def extend(maturity: Array, rate: Array) -> Array:
    """Annual spot rates for every year: flat forwards between the given points, the last one beyond them."""
    times, growth = np.append(0, maturity), np.append(0, maturity * np.log1p(rate))
    last_forward = (growth[-1] - growth[-2]) / (times[-1] - times[-2])
    years = np.arange(1.0, CURVE_YEARS + 1)
    return np.expm1((np.interp(years, times, growth) + last_forward * np.maximum(years - times[-1], 0)) / years)


def _eiopa_table(workbook: Workbook, source: CurveSource, config: Config) -> Table:
    sheet = _EIOPA_SHEETS[source.volatility_adjustment]
    if source.sheet not in (None, sheet):
        raise InputError(
            f'book.toml, [curve]: remove sheet = "{source.sheet}". In EIOPA\'s workbook, volatility_adjustment '
            "picks the sheet; the shocked sheets are never read, because their stored values can be stale."
        )
    label, cells = f'{source.file}, sheet "{sheet}"', workbook.cells(sheet)
    if len(cells) <= _EIOPA_FIRST_RATE:
        raise InputError(f"{label}: no rates in the sheet. Give the workbook as EIOPA published it.")
    names = [cell_text(cell) for cell in cells[_EIOPA_NAMES]]
    columns = {plain(name): at for at, name in enumerate(names) if name and at > _EIOPA_MATURITIES}
    if plain(source.country) not in columns:
        choices = [names[at] for at in columns.values()]
        raise InputError(f'{label}: no curve for country "{source.country}". {suggest(source.country, choices)}')
    at = columns[plain(source.country)]
    body = [[row[_EIOPA_MATURITIES], row[at]] for row in cells[_EIOPA_FIRST_RATE:]]
    while len(body) > 1 and body[-1] == ["", ""]:
        body.pop()
    grid = sheet_grid(label, ["maturity", names[at]], body, _EIOPA_FIRST_RATE + 1)
    table = Table(grid, source.model_copy(update={"columns": {"rate": names[at]}}), _SCHEMA)
    if dated := re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", cell_text(cells[_EIOPA_CODES][at])):
        published = f"{dated[3]}-{dated[2]:0>2}-{dated[1]:0>2}"
        if published != str(config.settings.valuation_date):
            table.warnings.append(
                f"{source.file}: the curve is of {published}, but the valuation date is "
                f"{config.settings.valuation_date}. Check both."
            )
    return table
