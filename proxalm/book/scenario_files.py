"""An insurer's own scenarios: a file for each series, with a row a scenario and a column a year or a maturity."""

from dataclasses import replace

import numpy as np

from proxalm.arrays import Array
from proxalm.book.config import Config
from proxalm.book.model import CURVE_YEARS, Fund, Imported, Reading
from proxalm.book.scenario_settings import MAX_SCENARIOS
from proxalm.book.sections import Source
from proxalm.book.table import Limits, Table
from proxalm.errors import InputError

_NUMBERING = {"scenario": ("simulation", "trajectoire", "path", "id")}
_YIELDS = ("dividend_yield", "rent_yield")
_INDICES = ("equity", "property", "inflation")
_SAME_CURVE = 1e-4


def read_scenario_files(config: Config, fund: Fund, readings: list[Reading], warnings: list[str]) -> Imported:
    settings, sources = fund.settings, config.scenario_files()
    assert settings.scenarios.files
    series, curves, found = dict[str, Array](), list[tuple[Array, Array]](), list[Reading]()
    for key, source in sources.items():
        if isinstance(key, int):
            maturities, rates, reading = _read(config, source, Limits(-0.5, 1))
            curves.append((maturities[maturities > 0], rates[:, maturities > 0]))
        else:
            times, values, reading = _read(config, source, Limits(0, 1) if key in _YIELDS else None)
            series[key] = _yearly(key, times, values, settings.horizon, reading.file)
        found.append(reading)
    count = _common_count(found, settings.scenarios.files.first)
    readings += [replace(reading, columns={}, unused=()) for reading in found]
    series = {name: values[:count] for name, values in series.items()}

    today = _prices(*curves[0], CURVE_YEARS)[:count]
    if np.ptp(today[:, : settings.horizon + 1], axis=0).max() > 1e-6:
        raise InputError(f"{sources[0].file}: the scenarios start from different curves. Give the curves of year 0.")
    longest = max(30, int(np.ceil(fund.assets.bonds.maturity.max(initial=0))))
    prices = np.stack([_prices(maturities, rates[:count], longest) for maturities, rates in curves], axis=1)
    discount = _starting_curve(today[0], curves[0][0][-1], series["deflator"], prices)
    warnings += _other_curve(fund, discount, int(curves[0][0][-1]), sources[0].file)
    needed = np.maximum(fund.maturities_needed(), 1)
    if short := [year for year, (maturities, _) in enumerate(curves) if maturities[-1] < needed[year]]:
        warnings.append(
            f"{sources[short[0]].file}: the curves end at {curves[short[0]][0][-1]:g} years, and the fund needs "
            f"{needed[short[0]]}. They are extended at their last forward rate."
        )
    optional = {name: series.get(name) for name in ("inflation", *_YIELDS)}
    return Imported(
        series["deflator"],
        prices,
        series["equity"],
        series["property"],
        **optional,
        discount=discount,
        expense_inflation=settings.expenses.inflation,
    )


def _read(config: Config, source: Source, limits: Limits | None) -> tuple[Array, Array, Reading]:
    """The headings as numbers, and the cells: [row, column]. Without `limits`, they must be above 0."""
    table = Table.read(config.locate(source), source, _NUMBERING)
    headings = table.unused()
    try:
        numbers = np.array([float(heading.replace(",", ".")) for heading in headings])
    except ValueError:
        numbers = np.array([np.nan])
    if not (len(numbers) and numbers[-1] > 0 and np.all(np.diff(numbers, prepend=-1) > 0)):
        raise InputError(
            f"{table.label}: the headings ({', '.join(headings[:8])}...) are not years in rising order. "
            'Give a column for each year or maturity, a row for each scenario, and at most a "scenario" column more.'
        )
    table = table.widened(headings)
    values = np.column_stack([table.numbers(heading, limits or Limits()) for heading in headings])
    for heading, column in zip(headings, values.T, strict=True):
        table.reject((column <= 0) & (limits is None), heading, "{} is not above 0. Give levels, not returns.")
    return numbers, values, table.finish()


def _yearly(name: str, times: Array, values: Array, horizon: int, file: str) -> Array:
    wanted = np.arange(horizon + 1)
    if (missing := wanted[~np.isin(wanted, times)]).size:
        fix = f"Add the years, or set horizon = {missing[0] - 1}" if missing[0] > 1 else "Add it"
        raise InputError(f"{file}: no column for year {missing[0]}, and the horizon is {horizon}. {fix}.")
    values = values[:, np.searchsorted(times, wanted)]
    if name == "deflator" and np.abs(values[:, 0] - 1).max() > 1e-9:
        raise InputError(f'{file}, column "0": a deflator starts at 1 on every row. Check that it is the deflator.')
    return values / values[:, :1] if name in _INDICES else values


def _common_count(found: list[Reading], first: int | None) -> int:
    fewest, most = min(found, key=lambda r: r.rows), max(found, key=lambda r: r.rows)
    if first is None and fewest.rows != most.rows:
        raise InputError(
            f"The scenario files are of unequal sizes: {fewest.file} has {fewest.rows:,} scenarios, and {most.file} "
            f"has {most.rows:,}. Give files of the same run. If their first rows do belong together, set "
            f"first = {fewest.rows} in [scenarios.files]."
        )
    if first is not None and first > fewest.rows:
        raise InputError(f"{fewest.file}: {fewest.rows:,} scenarios, but scenarios.files.first is {first:,}. Lower it.")
    if not 2 <= (first or fewest.rows) <= MAX_SCENARIOS:
        raise InputError(f"{fewest.file}: {fewest.rows:,} scenarios. Give 2 to {MAX_SCENARIOS:,}, one on each row.")
    return first or fewest.rows


def _prices(maturities: Array, rates: Array, longest: int) -> Array:
    """Zero-coupon prices for whole years from 0, with flat forward rates between and beyond the maturities."""
    knots, growth = np.append(0, maturities), np.hstack([np.zeros((len(rates), 1)), maturities * np.log1p(rates)])
    years = np.arange(longest + 1)
    right = np.clip(np.searchsorted(knots, years), 1, len(knots) - 1)
    weight = (years - knots[right - 1]) / (knots[right] - knots[right - 1])
    return np.exp(-(1 - weight) * growth[:, right - 1] - weight * growth[:, right])


def _starting_curve(today: Array, last_maturity: float, deflator: Array, prices: Array) -> Array:
    """The curve of year 0. Where that stops, the one that the scenarios imply."""
    horizon = deflator.shape[1] - 1
    implied = np.append(deflator[:, :-1].mean(axis=0), deflator[:, -1] @ prices[:, -1] / len(deflator))
    return np.where(np.arange(horizon + prices.shape[2]) <= last_maturity, today[: len(implied)], implied)


def _other_curve(fund: Fund, discount: Array, last_maturity: int, file: str) -> list[str]:
    years = np.arange(1, min(last_maturity + 1, len(discount)))
    gap = fund.curve.spot[years - 1] - (discount[years] ** (-1 / years) - 1)
    if np.abs(gap).max(initial=0) <= _SAME_CURVE:
        return []
    at = np.abs(gap).argmax()
    return [
        f"{file}: the scenarios start from another curve than the book's, by {1e4 * abs(gap[at]):.0f} bp at "
        f"{years[at]} years. They are shifted onto the book's curve; check that both are of the valuation date."
    ]
