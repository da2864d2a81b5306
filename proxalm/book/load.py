"""Reads every table of a book, and checks them against each other."""

from dataclasses import replace

from proxalm.book import assets, lapses, policies
from proxalm.book.config import Config
from proxalm.book.curve import read_curve
from proxalm.book.market_data import read_market_data
from proxalm.book.model import Assets, Book, Curve, Fund, Reading
from proxalm.book.mortality import read_mortality
from proxalm.book.runs import read_runs
from proxalm.book.settings import Settings
from proxalm.book.table import Table
from proxalm.errors import InputError

_USUAL_COVER = (1.0, 1.25)  # book assets over what is owed to policyholders


def read_book(config: Config) -> Book:
    fingerprints = config.fingerprints()
    fund, runs, readings, warnings = None, None, list[Reading](), list[str]()
    if config.settings.runs:
        if config.settings.policies:
            raise InputError("book.toml: a book has either [runs] or [policies]. Remove one.")
        runs, reading = read_runs(config, config.settings.runs)
        readings.append(reading)
    else:
        fund = _read_fund(config, readings, warnings)
    warnings = [warning for reading in readings for warning in reading.warnings] + warnings
    return Book(config, fingerprints, tuple(readings), tuple(warnings), fund, runs)


def _read_fund(config: Config, readings: list[Reading], warnings: list[str]) -> Fund:
    s = config.settings
    assert s.valuation_date and s.policies and s.curve and s.mortality and s.lapses  # Settings checks it

    curve, reading = read_curve(config, s.curve)
    mortality, mortality_readings = read_mortality(config, s.mortality)
    table = Table.read(config.locate(s.lapses), s.lapses, lapses.SCHEMA)
    laws = lapses.read_lapses(table)
    readings += [reading, *mortality_readings, table.finish()]

    table = Table.read(config.locate(s.policies), s.policies, policies.SCHEMA)
    lines = policies.read_policies(table, s.valuation_date, mortality, laws, s.premiums.project)
    readings.insert(0, table.finish())
    if s.balance.reserve is not None:
        scale = s.balance.reserve / lines.reserve.sum()
        lines = replace(lines, reserve=lines.reserve * scale, count=lines.count * scale)
        if abs(scale - 1) > 0.05:
            warnings.append(f"book.toml: balance.reserve scales every line by {scale:.4g}. Check both totals.")

    parts = []
    for source in s.assets:
        table = Table.read(config.locate(source), source, assets.SCHEMA)
        parts.append(assets.read_assets(table, s.valuation_date, curve))
        readings.append(table.finish())
    portfolio = assets.merge_assets(parts)
    if portfolio.market_value <= 0:
        raise InputError(f"{s.assets[0].file}: the assets are worth nothing in all. Check the market values.")

    fund = Fund(_fill_defaults(s, portfolio, curve), lines, portfolio, curve, mortality, laws)
    warnings += _suspect_settings(s, fund)
    return read_market_data(config, fund, readings, warnings)


def _fill_defaults(settings: Settings, portfolio: Assets, curve: Curve) -> Settings:
    """Settle the defaults that depend on the data now, so that a later shock does not move them."""
    sharing = settings.profit_sharing
    if sharing.last_rate is None:
        settings = settings.changed("profit_sharing", last_rate=float(curve.spot[sharing.market_maturity - 1]))
    if not settings.allocation.has_targets():
        held = {
            "bonds": float(portfolio.bonds.market_value.sum()),
            "equity": portfolio.equity.market_value,
            "property": portfolio.real_estate.market_value,
            "cash": max(portfolio.cash, 0.0),
        }
        settings = settings.changed("allocation", **{k: v / sum(held.values()) for k, v in held.items()})
    return settings


def _suspect_settings(written: Settings, fund: Fund) -> list[str]:
    warnings = []
    assets_held = fund.assets.book_value
    owed = assets_held - fund.nav
    if not _USUAL_COVER[0] - 1e-9 <= assets_held / owed <= _USUAL_COVER[1]:
        warnings.append(
            f"The book is unbalanced: assets of {assets_held:,.0f} at book value against {owed:,.0f} owed to "
            f"policyholders ({assets_held / owed:.0%}). Shareholders own the excess or fund the gap; "
            "check that the files cover the same business."
        )
    if "policy" not in written.profit_sharing.model_fields_set:
        warnings.append('book.toml sets no profit_sharing.policy, so "target-rate" is used. State it.')
    if "expenses" not in written.model_fields_set:
        warnings.append("book.toml has no [expenses], so none are projected. Add the section.")
    if written.profit_sharing.policy == "none" and any(written.balance.profit_reserve):
        warnings.append('With profit_sharing.policy = "none" the profit reserve is not paid, and is not in the BE.')
    if written.premiums.commission and not written.premiums.project:
        warnings.append("book.toml: premiums.commission has no effect without premiums.project = true.")
    return warnings
