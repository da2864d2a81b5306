"""Profit sharing on one path. Interest is always counted net of the loading."""

from proxalm.alm.compiled import formula
from proxalm.alm.kernel.assets import realise_up_to
from proxalm.alm.kernel.liabilities import credited_rate
from proxalm.alm.kernel.state import Accounts, Path, Rules
from proxalm.regulation import LEGAL_FINANCIAL_SHARE, LEGAL_TECHNICAL_SHARE, PROFIT_RESERVE_YEARS


@formula
def profit_reserve(path: Path) -> float:
    total = 0.0
    for age in range(PROFIT_RESERVE_YEARS):
        total += path.vintages[age]
    return total


@formula
def legal_interest(income: float, loadings: float, costs: float) -> float:
    """The least interest, guarantees included, that the law gives policyholders for the year.

    The law shares 85% of their financial income, and 90% of a technical profit or all of a technical
    loss. That sum is credited before the loading, which is then taken from it.
    """
    technical = loadings - costs
    return LEGAL_FINANCIAL_SHARE * income + min(LEGAL_TECHNICAL_SHARE * technical, technical) - loadings


@formula
def target_gross_rate(path: Path, rules: Rules) -> float:
    """The gross rate at which an average line without a guarantee gets the target rate."""
    last = credited_rate(0.0, rules.mean_loading, rules.mean_share, path.gross_rate, path.served, path.bonus)
    target = rules.market_weight * path.market_rate + (1.0 - rules.market_weight) * last
    return (target + rules.mean_loading) / rules.mean_share


@formula
def due_from_profit_reserve(path: Path, rules: Rules) -> float:
    """What must be credited this year: the vintage that turns eight, or an eighth of the whole."""
    return profit_reserve(path) / PROFIT_RESERVE_YEARS if rules.release_eighth else path.vintages[0]


@formula
def roll_profit_reserve(path: Path, released: float, added: float) -> None:
    """Release the oldest vintages first, age the others, and open a new one."""
    for age in range(PROFIT_RESERVE_YEARS):
        taken = min(path.vintages[age], released)
        path.vintages[age] -= taken
        released -= taken
    overdue = path.vintages[0]
    for age in range(1, PROFIT_RESERVE_YEARS):
        path.vintages[age - 1] = path.vintages[age]
    path.vintages[0] += overdue
    path.vintages[PROFIT_RESERVE_YEARS - 1] = added


@formula
def policyholders_income(accounts: Accounts) -> float:
    return accounts.policyholders_part * accounts.financial_income


@formula
def credit_all_income(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Credit the year's yield, and what is due from the profit reserve."""
    costs = accounts.expenses + accounts.commissions
    accounts.earned = legal_interest(policyholders_income(accounts), accounts.loadings, costs)
    accounts.profit_reserve_released = due_from_profit_reserve(path, rules)
    accounts.gross_rate = accounts.financial_income / accounts.yield_base
    accounts.served = 1.0
    accounts.bonus = accounts.profit_reserve_released / accounts.invested


@formula
def income_needed(interest: float, share: float, loadings: float, costs: float) -> float:
    """The policyholders' income at which the contracts or the law, whichever first, give them `interest`."""
    by_law = (interest - legal_interest(0.0, loadings, costs)) / LEGAL_FINANCIAL_SHARE
    return min(by_law, (interest + loadings) / share) if share > 0.0 else by_law


@formula
def credit_target_rate(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Fund the target from the year's income, then the profit reserve, then unrealised gains.

    What is still missing lowers the rate. Shareholders pay only for the guarantees.
    """
    guaranteed, wanted = accounts.guaranteed_interest, accounts.wanted_interest
    loadings, costs = accounts.loadings, accounts.expenses + accounts.commissions
    share, available = accounts.shared / accounts.invested, profit_reserve(path)
    # The profit reserve is the policyholders': it may pay their interest, but not the insurer's losses.
    floor = min(guaranteed, 0.0)
    if wanted - available > floor:
        missing = income_needed(wanted - available, share, loadings, costs) - policyholders_income(accounts)
        realise_up_to(path, accounts, missing / accounts.policyholders_part)
    income = policyholders_income(accounts)
    earned = max(share * income - loadings, legal_interest(income, loadings, costs), floor)

    due = due_from_profit_reserve(path, rules)
    released = max(due, min(wanted - earned, available))
    interest = max(guaranteed, min(wanted, earned + released), min(earned, guaranteed) + due)

    accounts.earned = earned
    accounts.profit_reserve_released = released
    accounts.served = (interest - guaranteed) / (wanted - guaranteed) if interest < wanted else 1.0
    accounts.bonus = max(interest - wanted, 0.0) / accounts.invested
