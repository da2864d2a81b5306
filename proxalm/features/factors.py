"""The risk factors, each defined once: name, label, unit, range and effect on a fund."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from proxalm.arrays import Array
from proxalm.book.model import Curve, Fund

Effect = Callable[[Fund, float], Fund]


@dataclass(frozen=True)
class Factor:
    name: str
    label: str
    unit: Literal["%", "bp", "points"]
    trained: tuple[float, float]  # the default range of a surrogate
    possible: tuple[float, float]  # beyond it a shock is refused
    effect: Effect
    acts_on: Callable[[Fund], bool]

    def show(self, size: float) -> str:
        amount = round(size * (10_000 if self.unit == "bp" else 100), 6)
        return f"{amount:+g}{'' if self.unit == '%' else ' '}{self.unit}" if size else "0"


def _scale_holding(name: str) -> Effect:
    def effect(fund: Fund, size: float) -> Fund:
        held = getattr(fund.assets, name)
        shocked = replace(held, market_value=held.market_value * (1 + size))
        return replace(fund, assets=replace(fund.assets, **{name: shocked}))

    return effect


def _reprice_bonds(fund: Fund, prices: Array) -> Fund:
    """Move each bond's market value in step with the price of its cash flows."""
    bonds = fund.assets.bonds
    bonds = replace(bonds, market_value=bonds.market_value * prices / bonds.price(fund.curve))
    return replace(fund, assets=replace(fund.assets, bonds=bonds))


def _shift_rates(fund: Fund, shift: float | Array) -> Fund:
    curve = Curve(fund.curve.spot + shift)
    return replace(_reprice_bonds(fund, fund.assets.bonds.price(curve)), curve=curve)


def _tilt_rates(fund: Fund, size: float) -> Fund:
    return _shift_rates(fund, np.interp(np.arange(len(fund.curve.spot)) + 1, [1, 20], [-size, size]))


def _widen_spreads(fund: Fund, size: float) -> Fund:
    bonds = fund.assets.bonds
    return _reprice_bonds(fund, np.where(bonds.corporate, bonds.price(fund.curve, size), bonds.price(fund.curve)))


def _scale_settings(section: str, *keys: str) -> Effect:
    def effect(fund: Fund, size: float) -> Fund:
        scaled = {key: getattr(getattr(fund.settings, section), key) * (1 + size) for key in keys}
        return replace(fund, settings=fund.settings.changed(section, **scaled))

    return effect


def _add_inflation(fund: Fund, size: float) -> Fund:
    return replace(fund, settings=fund.settings.changed("expenses", inflation=fund.settings.expenses.inflation + size))


def _scale_lapses(kind: str) -> Effect:
    def effect(fund: Fund, size: float) -> Fund:
        rates = np.minimum(getattr(fund.lapses, kind) * (1 + size), 1)
        return replace(fund, lapses=replace(fund.lapses, **{kind: rates}))

    return effect


def _scale_mortality(fund: Fund, size: float) -> Fund:
    rates = fund.mortality.rates
    rates = np.where(rates == 1, 1, np.minimum(rates * (1 + size), 1))  # the table still ends where it did
    return replace(fund, mortality=replace(fund.mortality, rates=rates))


def _move_to_equity(fund: Fund, size: float) -> Fund:
    now = fund.settings.allocation
    moved = fund.settings.changed("allocation", equity=max(now.equity + size, 0.0), bonds=max(now.bonds - size, 0.0))
    return replace(fund, settings=moved)


def _stress(name: str) -> Effect:
    return lambda fund, size: replace(fund, stress=replace(fund.stress, **{name: size}))


def _always(fund: Fund) -> bool:
    return True


def _may_hold_equity(fund: Fund) -> bool:
    # The equity_allocation factor can bring equity into a fund that has none.
    return fund.assets.equity.market_value + fund.settings.allocation.equity + fund.settings.allocation.bonds > 0


_MULTIPLIER, _RATE = (-1.0, 10.0), (-0.1, 0.1)
# fmt: off
FACTORS = {factor.name: factor for factor in (
    Factor("equity", "Equities", "%", (-0.5, 0.3), (-1.0, 3.0), _scale_holding("equity"),
           lambda fund: fund.assets.equity.market_value > 0),
    Factor("property", "Property", "%", (-0.3, 0.2), (-1.0, 3.0), _scale_holding("real_estate"),
           lambda fund: fund.assets.real_estate.market_value > 0),
    Factor("rates", "Interest rates", "bp", (-0.02, 0.02), _RATE, _shift_rates, _always),
    Factor("slope", "Curve slope", "bp", (-0.005, 0.005), (-0.05, 0.05), _tilt_rates, _always),
    Factor("spread", "Corporate spreads", "bp", (-0.005, 0.02), (-0.05, 0.2), _widen_spreads,
           lambda fund: bool(fund.assets.bonds.corporate.any())),
    Factor("inflation", "Expense inflation", "bp", (-0.01, 0.02), _RATE, _add_inflation,
           lambda fund: fund.settings.expenses.per_policy > 0),
    Factor("rate_volatility", "Rate volatility", "%", (-0.3, 0.5), (-1.0, 3.0),
           _scale_settings("scenarios", "rate_volatility"),
           lambda fund: fund.settings.scenarios.rate_volatility > 0),
    Factor("equity_volatility", "Equity volatility", "%", (-0.3, 0.5), (-1.0, 3.0),
           _scale_settings("scenarios", "equity_volatility"),
           lambda fund: fund.settings.scenarios.equity_volatility > 0 and _may_hold_equity(fund)),
    Factor("lapses", "Total lapses", "%", (-0.5, 0.5), _MULTIPLIER, _scale_lapses("total"),
           lambda fund: bool(fund.lapses.total.any())),
    Factor("partial_lapses", "Partial lapses", "%", (-0.5, 0.5), _MULTIPLIER, _scale_lapses("partial"),
           lambda fund: bool(fund.lapses.partial.any())),
    Factor("mass_lapse", "Mass lapse", "%", (0.0, 0.4), (0.0, 1.0), _stress("mass_lapse"), _always),
    Factor("mortality", "Mortality", "%", (-0.3, 0.3), _MULTIPLIER, _scale_mortality, _always),
    Factor("expenses", "Expenses", "%", (-0.3, 0.3), _MULTIPLIER,
           _scale_settings("expenses", "per_policy", "on_reserve"),
           lambda fund: fund.settings.expenses.per_policy + fund.settings.expenses.on_reserve > 0),
    Factor("commissions", "Commissions", "%", (-0.3, 0.3), _MULTIPLIER, _scale_settings("expenses", "commission"),
           lambda fund: fund.settings.expenses.commission > 0),
    Factor("equity_allocation", "Equity allocation", "points", (-0.1, 0.1), (-1.0, 1.0), _move_to_equity,
           lambda fund: fund.settings.allocation.equity + fund.settings.allocation.bonds > 0),
    Factor("profit_share", "Profit share", "points", (-0.05, 0.05), (-0.15, 0.15), _stress("profit_share"),
           lambda fund: fund.settings.profit_sharing.policy != "none"),
    Factor("guaranteed_rate", "Guaranteed rates", "bp", (0.0, 0.01), _RATE, _stress("guaranteed_rate"),
           lambda fund: bool(fund.policies.guarantee_years.any())),
)}
# fmt: on
