"""Income, trades and the reserves that follow the assets, on one path.

Bonds are always sold pro rata, so the whole portfolio is exactly one ladder of future cash flows and
one of future book values, and a share of the opening bonds that may default.
"""

from proxalm.alm.compiled import formula
from proxalm.alm.kernel.state import BONDS, BOOK, EQUITY, FLOW, MARKET, PROPERTY, Accounts, Path, Rules
from proxalm.arrays import Array


@formula
def invested_value(path: Path) -> float:
    return path.market[BONDS] + path.market[EQUITY] + path.market[PROPERTY]


@formula
def book_assets(path: Path) -> float:
    return path.book[BONDS] + path.book[EQUITY] + path.book[PROPERTY] + path.cash


@formula
def unrealised_gain(path: Path, asset: int) -> float:
    return path.market[asset] - path.book[asset]


@formula
def net_risky_gain(path: Path) -> float:
    """The unrealised gain on equity and property together; negative for a loss."""
    return unrealised_gain(path, EQUITY) + unrealised_gain(path, PROPERTY)


@formula
def absorb_bond_gain(reserve: float, gain: float) -> tuple[float, float]:
    """The capitalisation reserve after a realised bond gain or loss, and the loss that it cannot take."""
    return max(reserve + gain, 0.0), min(reserve + gain, 0.0)


@formula
def next_liquidity_reserve(reserve: float, loss: float, years: float) -> float:
    """The reserve climbs towards the net unrealised loss by `1 / years` of it a year, and never exceeds it."""
    return min(loss, reserve + loss / years)


@formula
def sell(path: Path, accounts: Accounts, asset: int, part: float, time: int, longest: int) -> None:
    """Sell a part of a class at market value, and book the gain or loss."""
    gain = part * unrealised_gain(path, asset)
    path.cash += part * path.market[asset]
    path.market[asset] *= 1.0 - part
    path.book[asset] *= 1.0 - part
    if asset == BONDS:
        path.capitalisation_reserve, gain = absorb_bond_gain(path.capitalisation_reserve, gain)
        path.risky_held *= 1.0 - part
        flows, book_values = path.bond_flow[time + 1 :], path.bond_book[time + 1 :]
        for later in range(longest):
            flows[later] *= 1.0 - part
            book_values[later] *= 1.0 - part
    accounts.financial_income += gain


@formula
def buy(path: Path, asset: int, amount: float, time: int, prices: Array, maturity: int) -> None:
    """Buy more of a class. New bonds are risk-free, and bought at par."""
    path.cash -= amount
    path.market[asset] += amount
    path.book[asset] += amount
    if asset == BONDS:
        annuity = 0.0
        for later in range(1, maturity + 1):
            annuity += prices[later]
        coupons = amount * (1.0 - prices[maturity]) / annuity
        for later in range(1, maturity + 1):
            path.bond_flow[time + later] += coupons
            path.bond_book[time + later - 1] += amount
        path.bond_flow[time + maturity] += amount


@formula
def cover_overdraft(path: Path, accounts: Accounts, time: int, longest: int) -> None:
    """Sell the same part of every class to pay what cash could not. What is still missing is borrowed."""
    if path.cash < 0.0 < invested_value(path):
        part = min(-path.cash / invested_value(path), 1.0)
        for asset in range(3):
            sell(path, accounts, asset, part, time, longest)


@formula
def earn_on_bonds(path: Path, time: int, prices: Array, longest: int, risky: Array) -> float:
    """Collect the coupons and redemptions due at `time`, and reprice.

    Returns coupons plus amortisation, less what defaults have written off.
    """
    received = path.bond_flow[time] + path.risky_held * risky[FLOW]
    book_value = path.bond_book[time] + path.risky_held * risky[BOOK]
    income = received + book_value - path.book[BONDS]
    path.cash += received
    path.book[BONDS] = book_value
    flows, value = path.bond_flow[time:], path.risky_held * risky[MARKET]
    for later in range(1, longest + 1):
        value += flows[later] * prices[later]
    path.market[BONDS] = value
    return income


@formula
def earn_on_risky(path: Path, asset: int, total_return: float, income_yield: float) -> float:
    """Follow the index for a year, then pay dividends or rents out of the value reached. Returns them."""
    value = path.market[asset] * total_return
    path.market[asset] = value * (1.0 - income_yield)
    path.cash += value * income_yield
    return value * income_yield


@formula
def trade_to_target(path: Path, accounts: Accounts, rules: Rules, time: int, prices: Array, longest: int) -> None:
    """Trade each class that is outside its corridor back to its target. Cash takes the rest."""
    total = max(invested_value(path) + path.cash, 0.0)
    for asset in range(3):
        excess = path.market[asset] - rules.target[asset] * total
        if excess > rules.corridor[asset] * total:
            sell(path, accounts, asset, excess / path.market[asset], time, longest)
        elif -excess > rules.corridor[asset] * total:
            buy(path, asset, -excess, time, prices, rules.new_bond_maturity)


@formula
def realise_gains(path: Path, accounts: Accounts, part: float) -> None:
    """Sell and buy back equity and property, to take a part of the gain of each class that has one."""
    for asset in (EQUITY, PROPERTY):
        gain = part * max(unrealised_gain(path, asset), 0.0)
        path.book[asset] += gain
        accounts.financial_income += gain


@formula
def realise_up_to(path: Path, accounts: Accounts, amount: float) -> None:
    """Realise up to `amount`, but no more than the net gain: beyond it the liquidity reserve would rise."""
    amount = min(amount, net_risky_gain(path))
    if amount > 0.0:
        gains = max(unrealised_gain(path, EQUITY), 0.0) + max(unrealised_gain(path, PROPERTY), 0.0)
        realise_gains(path, accounts, amount / gains)


@formula
def update_liquidity_reserve(path: Path, accounts: Accounts, years: float) -> None:
    reserve = next_liquidity_reserve(path.liquidity_reserve, max(-net_risky_gain(path), 0.0), years)
    accounts.financial_income -= reserve - path.liquidity_reserve
    path.liquidity_reserve = reserve
