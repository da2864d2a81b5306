"""The loop over lines, where a large book spends its time: one pass a year, without branches."""

from proxalm.alm.compiled import formula
from proxalm.alm.kernel.state import Batch, LapseLaw, Lines, Rules
from proxalm.arrays import Array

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
def roll_tile(
    time: int, lines: Lines, law: LapseLaw, batch: Batch, index: int, start: int, savings: Array | None
) -> None:
    """Take a tile of lines across a year end on one path, and add up what the fund needs to know.

    The year that ends at `time` is credited and its maturities leave; then the next year's exits leave.
    At time 0 the last rate only sets the lapses, and at the horizon there is no next year. `savings` is
    `batch.saved`, or None without premiums: numba then compiles the loop without them.
    """
    path, horizon = batch.paths[index], len(lines.staying)
    ended, begun = max(time - 1, 0), min(time, horizon - 1)
    tile = slice(start, min(start + TILE, lines.in_force[ended]))
    growth, persistency = batch.growth[index][tile], batch.persistency[index][tile]
    loading, share = lines.loading[tile], lines.share[tile]
    stayed, last_guarantee, carried = (
        lines.staying[ended][tile],
        lines.guarantee[ended][tile],
        lines.opening[time][tile],
    )
    staying, guarantee = lines.staying[begun][tile], lines.guarantee[begun][tile]
    count, lapse = lines.policies[begun][tile], lines.lapse[begun][tile]
    gross_rate, served, bonus, market_rate, aim = path.gross_rate, path.served, path.bonus, path.market_rate, path.aim
    earning = 1.0 if time > 0 else 0.0
    if savings is not None:
        saved, partial = savings[index][tile], lines.partial[begun][tile]
        paid_in, to_pay = lines.paying_staying[ended][tile], lines.paying_staying[begun][tile]
        paid_on = lines.paying_opening[time][tile]

    credited = closing = invested = policies = guaranteed = loadings = shared = wanted = premiums = 0.0
    for i in range(len(growth)):
        rate = credited_rate(last_guarantee[i], loading[i], share[i], gross_rate, served, bonus)
        grown = growth[i] * (1.0 + earning * rate)
        credited += stayed[i] * grown
        closing += carried[i] * grown
        kept = 1.0 - lapse_rate(lapse[i], rate - market_rate, law)
        grown, persisting = grown * kept, persistency[i] * kept
        reserve = staying[i] * grown
        if savings is not None:
            built = saved[i] * (1.0 + rate) + earning * persistency[i]
            credited += paid_in[i] * built
            closing += paid_on[i] * built
            saved[i] = built * kept * (1.0 - partial[i])
            reserve += to_pay[i] * saved[i]
            premiums += to_pay[i] * persisting
        invested += reserve
        policies += count[i] * persisting
        guaranteed += reserve * guarantee[i]
        loadings += reserve * loading[i]
        shared += reserve * share[i]
        wanted += reserve * max(share[i] * aim - loading[i], guarantee[i])
        growth[i], persistency[i] = grown, persisting

    if time > 0:
        accounts = batch.accounts[index, ended]
        accounts.maturities += credited - closing
        accounts.closing_reserve += closing
    if time < horizon:
        accounts = batch.accounts[index, begun]
        accounts.invested += invested
        accounts.policies += policies
        accounts.premiums += premiums
        accounts.guaranteed_interest += guaranteed
        accounts.loadings += loadings
        accounts.shared += shared
        accounts.wanted_interest += wanted
