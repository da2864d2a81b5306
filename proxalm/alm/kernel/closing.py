"""The year's result, tax and dividend, and the winding-up of the fund, on one path."""

from proxalm.alm.compiled import formula
from proxalm.alm.kernel.assets import book_assets, invested_value
from proxalm.alm.kernel.sharing import profit_reserve
from proxalm.alm.kernel.state import BONDS, EQUITY, NO_SHARING, PROPERTY, Accounts, Path, Rules


@formula
def owed_to_policyholders(path: Path) -> float:
    return path.reserve + profit_reserve(path) + path.liquidity_reserve


@formula
def yearly_result(accounts: Accounts) -> float:
    """Profit before tax. Loadings are inside it, since interest is credited net of them."""
    set_aside = accounts.profit_reserve_added - accounts.profit_reserve_released
    costs = accounts.expenses + accounts.commissions
    return accounts.financial_income - costs - accounts.credited_interest - set_aside


@formula
def tax_on(result: float, losses: float, rate: float) -> tuple[float, float]:
    """The year's tax, and the losses carried forward. A loss brings no refund."""
    return rate * max(result - losses, 0.0), max(losses - result, 0.0)


@formula
def pay_dividend(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Shareholders take the profit or pay the loss, and keep book assets at least at what is owed."""
    accounts.tax, path.tax_losses = tax_on(accounts.result, path.tax_losses, rules.tax_rate)
    surplus = book_assets(path) - owed_to_policyholders(path)
    accounts.to_shareholders = min(accounts.result, surplus) - accounts.tax
    path.cash -= accounts.tax + accounts.to_shareholders


@formula
def wind_up(path: Path, accounts: Accounts, rules: Rules) -> None:
    """Sell everything. Policyholders get the profit reserve and their share of the net unrealised gains."""
    assets = invested_value(path) + path.cash
    gains = assets - book_assets(path) + path.liquidity_reserve
    if rules.policy != NO_SHARING:
        share = accounts.shared / accounts.invested if accounts.invested > 0.0 else rules.mean_share
        accounts.final_bonus = profit_reserve(path) + share * accounts.policyholders_part * max(gains, 0.0)
    accounts.result += gains + profit_reserve(path) - accounts.final_bonus
    accounts.tax, path.tax_losses = tax_on(accounts.result, path.tax_losses, rules.tax_rate)
    accounts.to_shareholders = assets - accounts.final_bonus - accounts.tax
    path.closed = True


@formula
def record_balance_sheet(path: Path, accounts: Accounts) -> None:
    accounts.profit_reserve = profit_reserve(path)
    accounts.capitalisation_reserve = path.capitalisation_reserve
    accounts.liquidity_reserve = path.liquidity_reserve
    accounts.bonds = path.market[BONDS]
    accounts.equity = path.market[EQUITY]
    accounts.property = path.market[PROPERTY]
    accounts.cash = path.cash
    accounts.book_assets = book_assets(path)
