"""Each policy's BE and VIF, recovered from its cohort's mean deflated growth.

The fund's decisions on every path are known from a run, so each cohort can be replayed on its own.
"""

from dataclasses import dataclass

import numpy as np
from numba import prange

from proxalm.alm.compiled import formula, parallel, task
from proxalm.alm.folding import run_off
from proxalm.alm.kernel.liabilities import credited_rate, lapse_law, lapse_rate
from proxalm.alm.kernel.state import Accounts, Lines, Path, Records, Rules
from proxalm.alm.opening import opening_path
from proxalm.alm.valuation import Projection
from proxalm.arrays import Array, Ints

# What is averaged for each cohort and time. The first two price a unit of those arrays of `Lines`.
_QUANTITIES = 4
_OPENING, _STAYING, _RESERVE, _POLICIES = range(_QUANTITIES)
_TILE = 128
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class UnitValues:
    """Values for one euro of reserve, or for one policy, of some lines of the policy file."""

    be_per_euro: Array  # [line]
    be_per_policy: Array  # [line] the per-policy expenses
    reserve: Array  # [line, time] mean deflated reserve before that time's exits
    policies: Array  # [line, year] mean deflated number in force at the year's end


class Replay:
    def __init__(self, projection: Projection) -> None:
        """`projection` must have kept its accounts."""
        self.projection = projection
        lines, rules = projection.lines, projection.rules
        self._left = run_off(projection.fund, projection.grouping)
        self._means = np.zeros((len(lines.loading), _QUANTITIES, len(lines.opening)))  # [cohort, quantity, time]
        opening = opening_path(projection.fund, rules)
        _replay(lines, rules, projection.scenarios.deflator, projection.accounts, opening, self._means)

    def unit_values(self, rows: Ints) -> UnitValues:
        grouping, left = self.projection.grouping, self._left
        cohort, life = grouping.cohort[rows], grouping.life[rows]
        means, not_withdrawn, alive = self._means[cohort], left.not_withdrawn[cohort], left.staying[life]
        opening, staying = left.opening[life] * not_withdrawn, alive * not_withdrawn[:, 1:]
        policies = alive * means[:, _POLICIES, :-1]
        return UnitValues(
            be_per_euro=(opening * means[:, _OPENING]).sum(axis=1) + (staying * means[:, _STAYING, :-1]).sum(axis=1),
            be_per_policy=self.projection.rules.per_policy * policies @ self.projection.scenarios.price_index[1:],
            reserve=opening * means[:, _RESERVE],
            policies=policies,
        )

    def by_cohort(self) -> tuple[Array, Array]:
        """The totals of `UnitValues.reserve` and `UnitValues.policies` over each cohort."""
        lines = self.projection.lines
        return lines.opening.T * self._means[:, _RESERVE], lines.policies.T * self._means[:, _POLICIES, :-1]

    def best_estimates(self) -> Array:
        policies = self.projection.fund.policies
        values = np.empty(len(policies))
        for rows in in_blocks(np.arange(len(policies))):
            unit = self.unit_values(rows)
            values[rows] = policies.reserve[rows] * unit.be_per_euro + policies.count[rows] * unit.be_per_policy
        return values


def in_blocks(rows: Ints) -> list[Ints]:
    """Rows in blocks small enough to hold a few arrays of lines by years."""
    return np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)


def value_in_force(projection: Projection, best_estimates: Array) -> Array:
    """Each policy's VIF: its share, by reserve, of what backs the BE and VIF together, less its own BE."""
    reserve = projection.fund.policies.reserve
    return reserve / reserve.sum() * (projection.be + projection.vif) - best_estimates


@formula
def _opening_rate(lines: Lines, opening: Path, i: int) -> float:
    """The rate that a line got in the year before the valuation date."""
    guarantee = lines.guarantee[0, i]
    return credited_rate(guarantee, lines.loading[i], lines.share[i], opening.gross_rate, opening.served, 0.0)


@formula
def _replay_year(
    year: int,
    tile: slice,
    lines: Lines,
    rules: Rules,
    fund: Accounts,
    start: float,
    end: float,
    state: Array,
    sums: Array,
) -> None:
    """One year of a tile of cohorts on one path. `start` and `end` are the year's two deflators."""
    law, growth, persistency, rate = lapse_law(rules), state[0], state[1], state[2]
    lapse, guarantee = lines.lapse[year][tile], lines.guarantee[year][tile]
    loading, share = lines.loading[tile], lines.share[tile]
    market_rate, gross_rate, served, bonus = fund.market_rate, fund.gross_rate, fund.served, fund.bonus
    # The final bonus is shared by the last year's opening reserves.
    final_bonus, costs = end * fund.final_bonus / fund.opening_reserve, rules.on_reserve + rules.commission
    now, later = sums[year], sums[year + 1]
    for i in range(len(lapse)):
        now[_RESERVE, i] += start * growth[i]
        now[_OPENING, i] += (start + final_bonus) * growth[i]
    for i in range(len(lapse)):
        kept = 1.0 - lapse_rate(lapse[i], rate[i] - market_rate, law)
        growth[i] *= kept
        persistency[i] *= kept
        rate[i] = credited_rate(guarantee[i], loading[i], share[i], gross_rate, served, bonus)
    # Exits are what opens less what stays; maturities are what stays less what opens the next year.
    for i in range(len(lapse)):
        now[_STAYING, i] += (end * (1.0 + rate[i] + costs) - start) * growth[i]
        growth[i] *= 1.0 + rate[i]
        later[_OPENING, i] -= end * growth[i]
        now[_POLICIES, i] += end * persistency[i]


@task
def _replay_tile(
    first: int, lines: Lines, rules: Rules, deflator: Array, accounts: Records, opening: Records, means: Array
) -> None:
    size, times = min(_TILE, len(means) - first), len(lines.opening)
    state, sums = np.empty((3, size)), np.zeros((times, _QUANTITIES, size))
    for s in range(len(accounts)):
        for i in range(size):
            state[0, i], state[1, i], state[2, i] = 1.0, 1.0, _opening_rate(lines, opening[0], first + i)
        for year in range(times - 1):
            if accounts[s, year].opening_reserve > 0.0:  # not wound up yet
                start, end = deflator[s, year], deflator[s, year + 1]
                _replay_year(year, slice(first, first + size), lines, rules, accounts[s, year], start, end, state, sums)
    for i in range(size):
        for quantity in range(_QUANTITIES):
            for time in range(times):
                means[first + i, quantity, time] = sums[time, quantity, i] / len(accounts)


@parallel
def _replay(lines: Lines, rules: Rules, deflator: Array, accounts: Records, opening: Records, means: Array) -> None:
    """Parallel over cohorts, each summing its scenarios in order, so the number of threads changes nothing."""
    for tile in prange((len(means) + _TILE - 1) // _TILE):
        _replay_tile(int(tile) * _TILE, lines, rules, deflator, accounts, opening, means)
