"""The two loops over lines: exits at the start of a year, interest and maturities at its end."""

from proxalm.alm.compiled import formula
from proxalm.alm.kernel.state import Batch, LapseLaw, Lines, Path, Rules

TILE = 1024  # lines whose assumptions stay in the processor's cache while a batch goes over them


@formula
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@formula
def lapse_law(rules: Rules) -> LapseLaw:
    law = rules.dynamic
    return LapseLaw(law[0], law[1], law[2], law[3], law[4], law[5])


@formula
def lapse_rate(structural: float, gap: float, law: LapseLaw) -> float:
    """The year's total lapse rate. `gap` is last year's credited rate less the market rate."""
    disappointed = clamp((law.beta - gap) * law.rise, 0.0, law.highest)
    pleased = clamp((law.gamma - gap) * law.fall, law.lowest, 0.0)
    return clamp(structural + disappointed + pleased, 0.0, 1.0)


@formula
def credited_rate(
    guarantee: float, loading: float, share: float, gross_rate: float, served: float, bonus: float
) -> float:
    """A line's net rate for the year.

    It aims at `share × gross_rate - loading`, gets the part `served` of the way there from its
    guarantee, and gets the same `bonus` as every line when the profit reserve must be paid out.
    """
    return guarantee + served * max(share * gross_rate - loading - guarantee, 0.0) + bonus


@formula
def run_off(year: int, lines: Lines, law: LapseLaw, batch: Batch, index: int, start: int) -> None:
    """Take the year's exits from one tile of lines on one path, and add up what stays."""
    accounts = batch.accounts[index, year]
    tile = slice(start, min(start + TILE, lines.in_force[year]))
    growth, persistency = batch.growth[index][tile], batch.persistency[index][tile]
    staying, count, lapse = lines.staying[year][tile], lines.policies[year][tile], lines.lapse[year][tile]
    guarantee, loading, share = lines.guarantee[year][tile], lines.loading[tile], lines.share[tile]
    last_rate, market_rate, aim = batch.rate[index][tile], accounts.market_rate, accounts.gross_rate

    invested = policies = guaranteed = loadings = shared = wanted = 0.0
    for i in range(len(growth)):
        kept = 1.0 - lapse_rate(lapse[i], last_rate[i] - market_rate, law)
        grown, persisting = growth[i] * kept, persistency[i] * kept
        reserve = staying[i] * grown
        invested += reserve
        policies += count[i] * persisting
        guaranteed += reserve * guarantee[i]
        loadings += reserve * loading[i]
        shared += reserve * share[i]
        wanted += reserve * max(share[i] * aim - loading[i], guarantee[i])
        growth[i], persistency[i] = grown, persisting
    accounts.invested += invested
    accounts.policies += policies
    accounts.guaranteed_interest += guaranteed
    accounts.loadings += loadings
    accounts.shared += shared
    accounts.wanted_interest += wanted


@formula
def credit(year: int, lines: Lines, batch: Batch, index: int, start: int) -> None:
    """Credit one tile of lines on one path, and add up what matures and what carries on."""
    accounts = batch.accounts[index, year]
    tile = slice(start, min(start + TILE, lines.in_force[year]))
    growth, staying, carried = (
        batch.growth[index][tile],
        lines.staying[year][tile],
        lines.opening[year + 1][tile],
    )
    guarantee, loading, share = lines.guarantee[year][tile], lines.loading[tile], lines.share[tile]
    rate, gross_rate, served, bonus = (
        batch.rate[index][tile],
        accounts.gross_rate,
        accounts.served,
        accounts.bonus,
    )

    interest = maturities = closing = 0.0
    for i in range(len(growth)):
        credited = credited_rate(guarantee[i], loading[i], share[i], gross_rate, served, bonus)
        gain = growth[i] * credited
        grown = growth[i] + gain
        interest += staying[i] * gain
        maturities += (staying[i] - carried[i]) * grown
        closing += carried[i] * grown
        growth[i], rate[i] = grown, credited
    accounts.credited_interest += interest
    accounts.maturities += maturities
    accounts.closing_reserve += closing


@formula
def opening_rate(lines: Lines, opening: Path, i: int) -> float:
    """The rate that a line got in the year before the valuation date."""
    guarantee = lines.guarantee[0, i]
    return credited_rate(guarantee, lines.loading[i], lines.share[i], opening.gross_rate, opening.served, 0.0)


@formula
def open_lines(lines: Lines, opening: Path, batch: Batch) -> None:
    for index in range(len(batch.paths)):
        for i in range(len(lines.loading)):
            batch.growth[index, i] = batch.persistency[index, i] = 1.0
            batch.rate[index, i] = opening_rate(lines, opening, i)
