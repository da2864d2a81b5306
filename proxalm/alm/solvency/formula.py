"""The standard formula, from what the simulator measures to the ratio.

Surrogates learn the measures, which are smooth, and go through this same formula for its floors and choices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxalm.alm.solvency import capital
from proxalm.alm.solvency.capital import Amount
from proxalm.book.model import Fund
from proxalm.regulation import RULES, RulesName

CHOICES = {"rates": ("rates_up", "rates_down"), "lapse": ("lapse_up", "lapse_down", "mass_lapse")}
EQUITY = ("equity_type_1", "equity_type_2")
LIFE_SHOCKS = ("mortality", "longevity", *CHOICES["lapse"], "catastrophe", "expense")
SHOCKS = (*CHOICES["rates"], *EQUITY, "property", "spread", "default", *LIFE_SHOCKS)
SIDES = ("gross", "net")
# `margin_rate` is the risk margin on one euro of capital. `gross.x` and `net.x` are the losses under the shock x,
# before their floor; `basic.gross.x` and `basic.net.x`, what those gain without the volatility adjustment.
MEASURES = (
    *("assets", "be", "guaranteed_be", "margin_rate"),
    *(f"{side}.{shock}" for shock in SHOCKS for side in SIDES),
    *(f"basic.{side}.{shock}" for shock in LIFE_SHOCKS for side in SIDES),
)
Measures = Mapping[str, Amount]
_ORDER = ("market", *capital.MARKET, "default", "life", *capital.LIFE, "bscr")


@dataclass(frozen=True)
class Terms:
    """What the formula takes from the book, and no shock changes."""

    rules: RulesName
    tax_rate: float
    nav: float
    earned_premiums: float
    previous_earned_premiums: float

    @classmethod
    def of(cls, fund: Fund, rules: RulesName) -> "Terms":
        earned, previous = fund.settings.solvency.earned_premiums, fund.settings.solvency.previous_earned_premiums
        return cls(rules, fund.settings.balance.tax_rate, fund.nav, earned, earned if previous is None else previous)


@dataclass(frozen=True)
class Outcome:
    totals: dict[str, Amount]
    modules: dict[str, dict[str, Amount]]  # by side, then by name
    retained: dict[str, Any]  # for each of CHOICES, the position of its shock


def apply_formula(m: Measures, terms: Terms, doubt: Amount = 0.0) -> Outcome:
    """With a `doubt`, a shock whose net charge is within that share of the largest is retained in its place."""
    discretionary = m["be"] - m["guaranteed_be"]

    def requirement(losses: dict[str, dict[str, Amount]]) -> tuple[Outcome, Amount]:
        outcome = _modules(losses, terms.rules, doubt)
        bscr, net_bscr = (outcome.modules[side].pop("bscr") for side in SIDES)
        premiums = terms.earned_premiums, terms.previous_earned_premiums
        operational = capital.operational_charge(bscr, m["be"], *premiums, RULES[terms.rules])
        absorbed = capital.provisions_adjustment(bscr, net_bscr, discretionary)
        outcome.totals.update(bscr=bscr, net_bscr=net_bscr, operational=operational, provisions_adjustment=absorbed)
        return outcome, bscr + operational + absorbed

    outcome, loss = requirement({side: {shock: m[f"{side}.{shock}"] for shock in SHOCKS} for side in SIDES})
    covered = {
        side: {shock: m[f"{side}.{shock}"] + m.get(f"basic.{side}.{shock}", 0.0) for shock in (*LIFE_SHOCKS, "default")}
        for side in SIDES
    }
    unavoidable, held = requirement(covered)
    margin = m["margin_rate"] * held
    # Tax is deferred on what the Solvency II balance sheet shows beyond the accounts.
    before_tax = m["assets"] - m["be"] - margin
    deferred_tax = terms.tax_rate * np.maximum(before_tax - terms.nav, 0.0)
    tax_relief = capital.tax_adjustment(loss, terms.tax_rate, deferred_tax)
    outcome.totals.update(
        solvency_ratio=(before_tax - deferred_tax) / np.where(loss + tax_relief > 0, loss + tax_relief, np.nan),
        own_funds=before_tax - deferred_tax,
        scr=loss + tax_relief,
        tax_adjustment=tax_relief,
        discretionary_benefits=discretionary,
        risk_margin=margin,
        deferred_tax=deferred_tax,
        _margin_left_out=m["margin_rate"] * np.maximum(unavoidable.totals["net_bscr"] - unavoidable.totals["bscr"], 0),
    )
    return outcome


def _modules(losses: dict[str, dict[str, Amount]], rules: RulesName, doubt: Amount) -> Outcome:
    """Net charges choose the rate shock and the lapse shock, for both sides. Gross ones break a tie."""
    zero = 0.0 * losses["net"]["expense"]
    charges = {side: {shock: np.maximum(losses[side].get(shock, zero), 0.0) for shock in SHOCKS} for side in SIDES}
    retained = {}
    for module, shocks in CHOICES.items():
        gross, net = (np.array([charges[side][shock] for shock in shocks]) for side in SIDES)
        order, ranked = np.lexsort((-gross, -net), axis=0), -np.sort(-net, axis=0)
        retained[module] = np.where(ranked[1] > (1 - doubt) * ranked[0], order[1], order[0])
        for side, amounts in zip(SIDES, (gross, net), strict=True):
            charges[side][module] = np.choose(retained[module], amounts)
    rates_rise = (retained["rates"] == 0) & (charges["gross"]["rates"] + charges["net"]["rates"] > 0)
    for by_name in charges.values():
        types = {name: by_name[name] for name in EQUITY}
        by_name["equity"] = capital.aggregate(types, {EQUITY: RULES[rules].equity_correlation})
        by_name |= capital.basic_requirement(by_name, rates_rise, RULES[rules])
    return Outcome({}, {side: {name: charges[side][name] for name in _ORDER} for side in SIDES}, retained)
