"""From a fund to the kernel's rules and opening balance sheet."""

import numpy as np

from proxalm.alm.kernel import state
from proxalm.alm.kernel.state import LapseLaw, Lines, Records, Rules
from proxalm.book.model import Fund

# The ACPR's ceiling and floor (Orientations nationales complémentaires), and the law halfway between.
DYNAMIC_LAPSES = {
    "acpr-max": LapseLaw.acpr(-0.04, 0.00, 0.01, 0.04, -0.04, 0.40),
    "acpr-mid": LapseLaw.acpr(-0.05, -0.01, 0.01, 0.03, -0.05, 0.30),
    "acpr-min": LapseLaw.acpr(-0.06, -0.02, 0.01, 0.02, -0.06, 0.20),
    "none": LapseLaw.acpr(-0.05, -0.01, 0.01, 0.03, 0.0, 0.0),
}
_POLICIES = {"none": state.NO_SHARING, "all-income": state.ALL_INCOME, "target-rate": state.TARGET_RATE}


def rules_of(fund: Fund, lines: Lines) -> Rules:
    s = fund.settings
    assert s.lapses
    return Rules(
        dynamic=np.array(DYNAMIC_LAPSES[s.lapses.dynamic]),
        per_policy=float(s.expenses.per_policy),
        on_reserve=s.expenses.on_reserve,
        commission=s.expenses.commission,
        policy=_POLICIES[s.profit_sharing.policy],
        mean_loading=float(np.average(lines.loading, weights=lines.opening[0])),
        mean_share=float(np.average(lines.share, weights=lines.opening[0])) or 1.0,
        market_weight=s.profit_sharing.market_weight,
        market_maturity=s.profit_sharing.market_maturity,
        release_eighth=s.profit_sharing.release == "eighth",
        target=np.array([s.allocation.bonds, s.allocation.equity, s.allocation.property]),
        corridor=np.array([s.allocation.bonds_corridor, s.allocation.equity_corridor, s.allocation.property_corridor]),
        income_yield=np.array([0.0, s.scenarios.dividend_yield, s.scenarios.rent_yield]),
        new_bond_maturity=s.allocation.new_bond_maturity,
        gains_realised=s.allocation.gains_realised,
        liquidity_reserve_years=float(s.balance.liquidity_reserve_years),
        tax_rate=s.balance.tax_rate,
    )


def opening_path(fund: Fund, rules: Rules) -> Records:
    """The balance sheet at the valuation date, as an array of one `PATH`.

    Each bond's cash flows are scaled so that its price on the curve is its market value, and its book
    value moves in a straight line to that scaled redemption.
    """
    assets, bonds, balance = fund.assets, fund.assets.bonds, fund.settings.balance
    scale = bonds.market_value / bonds.price(fund.curve)
    outstanding = bonds.outstanding()
    years = outstanding.shape[1]
    to_go = np.maximum(1 - np.arange(years) / np.maximum(bonds.maturity, 1)[:, None], 0)
    redemption = scale * bonds.nominal
    book_values = redemption[:, None] * outstanding + (bonds.book_value - redemption)[:, None] * to_go

    path = np.zeros(1, state.PATH)
    path["market"] = bonds.market_value.sum(), assets.equity.market_value, assets.real_estate.market_value
    path["book"] = bonds.book_value.sum(), assets.equity.book_value, assets.real_estate.book_value
    path["cash"] = assets.cash
    path["bond_flow"][0, 1:years] = (scale[:, None] * bonds.cash_flows()).sum(axis=0)
    path["bond_book"][0, :years] = book_values.sum(axis=0)
    path["reserve"] = fund.policies.reserve.sum()
    path["vintages"] = balance.profit_reserve
    path["capitalisation_reserve"] = balance.capitalisation_reserve
    path["liquidity_reserve"] = balance.liquidity_reserve
    last_rate = fund.settings.profit_sharing.last_rate
    assert last_rate is not None
    path["gross_rate"] = (last_rate + rules.mean_loading) / rules.mean_share
    path["served"] = rules.policy != state.NO_SHARING
    return path
