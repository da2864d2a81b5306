"""One year of the fund, step by step, and the parallel loop over scenarios."""

import numpy as np
from numba import prange

from proxalm.alm.compiled import formula, parallel, task
from proxalm.alm.kernel import assets, closing, liabilities, sharing
from proxalm.alm.kernel.state import (
    ACCOUNTS,
    ALL_INCOME,
    EQUITY,
    PATH,
    PROPERTY,
    TARGET_RATE,
    Accounts,
    Batch,
    Lines,
    Path,
    Records,
    Rules,
    Scenarios,
)
from proxalm.arrays import Array

BATCH = 8


@formula
def project_year(year: int, lines: Lines, rules: Rules, scenarios: Scenarios, batch: Batch) -> None:
    for index in range(len(batch.paths)):
        path, accounts, scenario = batch.paths[index], batch.accounts[index, year], batch.first + index
        if not path.closed:
            pay_exits(year, path, accounts, scenarios)
            earn_income(year, path, accounts, scenarios, scenario)
            pay_expenses(
                path, accounts, rules, scenarios.price_index[row_of(scenarios.price_index, scenario), year + 1]
            )
            path.cash += accounts.premiums
            rebalance(year, path, accounts, rules, scenarios, scenario)
            share_profits(path, accounts, rules)
    roll_policies(year + 1, lines, rules, scenarios, batch)
    for index in range(len(batch.paths)):
        if not batch.paths[index].closed:
            close_accounts(batch.paths[index], batch.accounts[index, year], rules)


@formula
def row_of(series: Array, scenario: int) -> int:
    """Where a scenario is in a series, which holds only one when it is the same on all."""
    return min(scenario, len(series) - 1)


@formula
def roll_policies(time: int, lines: Lines, rules: Rules, scenarios: Scenarios, batch: Batch) -> None:
    """At a year end: credit every line, and find who matures and who leaves, given the market's rate."""
    for index in range(len(batch.paths)):
        path, price = batch.paths[index], scenarios.zero_coupon[batch.first + index, time, rules.market_maturity]
        path.market_rate = price ** (-1.0 / rules.market_maturity) - 1.0
        path.aim = sharing.target_gross_rate(path, rules)
    law = liabilities.lapse_law(rules)
    for start in range(0, lines.in_force[max(time - 1, 0)], liabilities.TILE):
        for index in range(len(batch.paths)):
            if batch.paths[index].closed:
                continue
            if len(lines.partial):
                liabilities.roll_tile(time, lines, law, batch, index, start, batch.saved)
            else:
                liabilities.roll_tile(time, lines, law, batch, index, start, None)


@formula
def pay_exits(year: int, path: Path, accounts: Accounts, scenarios: Scenarios) -> None:
    """At the start of the year, pay lapses and deaths, and sell assets if cash runs short."""
    accounts.opening_reserve, accounts.market_rate, accounts.gross_rate = path.reserve, path.market_rate, path.aim
    accounts.exits = path.reserve - accounts.invested
    path.reserve = accounts.invested
    path.cash -= accounts.exits
    accounts.yield_base = max(assets.book_assets(path), closing.owed_to_policyholders(path))
    if accounts.yield_base > 0.0:
        accounts.policyholders_part = (path.reserve + sharing.profit_reserve(path)) / accounts.yield_base
    assets.cover_overdraft(path, accounts, year, scenarios.maturities[year])


@formula
def earn_income(year: int, path: Path, accounts: Accounts, scenarios: Scenarios, scenario: int) -> None:
    """Move the assets to the end of the year: interest, coupons, dividends, rents and new prices."""
    income = path.cash * (1.0 / scenarios.zero_coupon[scenario, year, 1] - 1.0)
    path.cash += income
    prices = scenarios.zero_coupon[scenario, year + 1]
    risky = scenarios.risky[row_of(scenarios.risky, scenario), year + 1]
    income += assets.earn_on_bonds(path, year + 1, prices, scenarios.maturities[year + 1], risky)
    yields = scenarios.income_yield[row_of(scenarios.income_yield, scenario), year + 1]
    for asset in (EQUITY, PROPERTY):
        total_return = scenarios.total_return[scenario, year, asset - 1]
        income += assets.earn_on_risky(path, asset, total_return, yields[asset - 1])
    accounts.financial_income += income


@formula
def pay_expenses(path: Path, accounts: Accounts, rules: Rules, price_index: float) -> None:
    """At the end of the year, on the reserves and policies that stayed through it."""
    accounts.expenses = rules.on_reserve * accounts.invested + rules.per_policy * accounts.policies * price_index
    accounts.commissions = rules.commission * accounts.invested + rules.premium_commission * accounts.premiums
    path.cash -= accounts.expenses + accounts.commissions


@formula
def rebalance(year: int, path: Path, accounts: Accounts, rules: Rules, scenarios: Scenarios, scenario: int) -> None:
    """Trade back to the targets, take the yearly share of gains, and provide for unrealised losses."""
    prices = scenarios.zero_coupon[scenario, year + 1]
    assets.trade_to_target(path, accounts, rules, year + 1, prices, scenarios.maturities[year + 1])
    assets.realise_gains(path, accounts, rules.gains_realised)
    assets.update_liquidity_reserve(path, accounts, rules.liquidity_reserve_years)


@formula
def share_profits(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Decide the year's rates. Without a policy, or with nobody left, only guarantees are credited."""
    if rules.policy == ALL_INCOME and accounts.invested > 0.0:
        sharing.credit_all_income(path, accounts, rules)
    elif rules.policy == TARGET_RATE and accounts.invested > 0.0:
        sharing.credit_target_rate(path, accounts, rules)
    else:
        accounts.earned = accounts.guaranteed_interest
    accounts.policyholders_income = sharing.policyholders_income(accounts)
    path.gross_rate, path.served, path.bonus = accounts.gross_rate, accounts.served, accounts.bonus


@formula
def close_accounts(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Pay maturities, put aside what was earned but not credited, and settle with the shareholders."""
    accounts.credited_interest = accounts.closing_reserve + accounts.maturities - accounts.invested - accounts.premiums
    path.cash -= accounts.maturities
    path.reserve = accounts.closing_reserve
    released = accounts.profit_reserve_released
    accounts.profit_reserve_added = max(accounts.earned + released - accounts.credited_interest, 0.0)
    sharing.roll_profit_reserve(path, released, accounts.profit_reserve_added)
    accounts.result = closing.yearly_result(accounts)
    if path.reserve > 0.0:
        closing.pay_dividend(path, accounts, rules)
        closing.record_balance_sheet(path, accounts)
    else:
        closing.wind_up(path, accounts, rules)


@formula
def deflate(year: int, scenarios: Scenarios, batch: Batch, totals: Records) -> None:
    """Add the year's payments to each scenario's totals, each at its own path's deflator."""
    for index in range(len(batch.paths)):
        paid, scenario = batch.accounts[index, year], batch.first + index
        start, end = scenarios.deflator[scenario, year], scenarios.deflator[scenario, year + 1]
        at_end = paid.maturities + paid.final_bonus + paid.expenses + paid.commissions - paid.premiums
        totals[scenario].policyholders += start * paid.exits + end * at_end
        totals[scenario].shareholders += end * paid.to_shareholders
        totals[scenario].tax += end * paid.tax


@task
def project_batch(
    first: int,
    lines: Lines,
    rules: Rules,
    scenarios: Scenarios,
    opening: Records,
    totals: Records,
    kept: Records,
) -> None:
    size, horizon, count = min(BATCH, len(totals) - first), len(lines.staying), len(lines.loading)
    paths = np.empty(size, PATH)
    for index in range(size):
        paths[index] = opening[0]
    accounts = kept[first : first + size] if len(kept) else np.zeros((size, horizon), ACCOUNTS)
    saved = np.zeros((size, lines.partial.shape[1]))
    batch = Batch(first, paths, accounts, np.ones((size, count)), np.ones((size, count)), saved)
    roll_policies(0, lines, rules, scenarios, batch)
    for year in range(horizon):
        project_year(year, lines, rules, scenarios, batch)
        deflate(year, scenarios, batch, totals)


@parallel
def project(lines: Lines, rules: Rules, scenarios: Scenarios, opening: Records, totals: Records, kept: Records) -> None:
    """Fill each scenario's `totals`, and its yearly accounts when `kept` has room for them.

    No scenario writes where another does, so the number of threads changes nothing.
    """
    for number in prange((len(totals) + BATCH - 1) // BATCH):
        project_batch(int(number) * BATCH, lines, rules, scenarios, opening, totals, kept)
