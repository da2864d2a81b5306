"""Exact folding: policies that grow alike on every path are projected as one line.

A policy's reserve is a run-off that no scenario changes (partial lapses, deaths, maturity) times a
growth that depends only on its crediting terms and total lapses. Policies with the same terms form a
cohort, whose run-off is simply the sum of theirs.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from proxalm.alm.kernel.sharing import LEGAL_FINANCIAL_SHARE
from proxalm.alm.kernel.state import Lines
from proxalm.arrays import Array, Ints, group_rows
from proxalm.book.model import MAX_AGE, Fund, Policies


@dataclass(frozen=True)
class Grouping:
    """Each policy's cohort and life. A life is a mortality table, an age and a number of years to run."""

    cohort: Ints  # [policy]
    life: Ints  # [policy]
    cohort_example: Ints  # [cohort] one of its policies
    life_example: Ints  # [life]
    reserve: sparse.csr_array  # [cohort, life]
    count: sparse.csr_array  # [cohort, life]


@dataclass(frozen=True)
class RunOff:
    """What is left of one euro or one policy, by life and by cohort."""

    opening: Array  # [life, time] alive and not matured, before the exits at that time
    staying: Array  # [life, year] after the year's deaths, and any mass lapse
    not_withdrawn: Array  # [cohort, time] after the partial lapses of earlier years


_groupings: WeakKeyDictionary[Policies, dict[tuple[int, int], Grouping]] = WeakKeyDictionary()


def group_policies(fund: Fund, fold: bool = True) -> Grouping:
    """No shock changes the grouping, so it is kept for as long as the policies are."""
    policies, horizon, last_seniority = fund.policies, fund.settings.horizon, fund.lapses.total.shape[1] - 1
    known = _groupings.setdefault(policies, {}) if fold else {}
    if (horizon, last_seniority) not in known:
        terms = (
            policies.guaranteed_rate,
            np.minimum(policies.guarantee_years, horizon),
            policies.loading_rate,
            policies.profit_share,
            policies.lapse_law,
            np.minimum(policies.seniority, last_seniority),
        )
        cohort, cohort_example = group_rows(*terms) if fold else group_rows(np.arange(len(policies)))
        cohort, cohort_example = _longest_first(fund, cohort, cohort_example)
        life, life_example = group_rows(policies.mortality_table, policies.age, _years_to_run(fund))
        reserve, count = (sparse.csr_array((w, (cohort, life))) for w in (policies.reserve, policies.count))
        known[horizon, last_seniority] = Grouping(cohort, life, cohort_example, life_example, reserve, count)
    return known[horizon, last_seniority]


def run_off(fund: Fund, grouping: Grouping) -> RunOff:
    policies, lives = fund.policies, grouping.life_example
    years = np.arange(fund.settings.horizon)
    ages = np.minimum(policies.age[lives, None] + years, MAX_AGE)
    alive = np.cumprod(1 - fund.mortality.rates[policies.mortality_table[lives, None], ages], axis=1)
    alive *= 1 - fund.stress.mass_lapse
    to_run = _years_to_run(fund, lives)[:, None]
    return RunOff(
        opening=_starting_at_one(alive * (years + 1 < to_run)),
        staying=alive * (years < to_run),
        not_withdrawn=_starting_at_one(np.cumprod(1 - _by_seniority(fund, grouping, fund.lapses.partial), axis=1)),
    )


def fold_lines(fund: Fund, grouping: Grouping) -> Lines:
    policies, cohorts, left = fund.policies, grouping.cohort_example, run_off(fund, grouping)
    loading = policies.loading_rate[cohorts]
    guaranteed = np.arange(fund.settings.horizon) < policies.guarantee_years[cohorts, None]
    guarantee = guaranteed * (policies.guaranteed_rate[cohorts, None] + fund.stress.guaranteed_rate)
    if fund.settings.profit_sharing.guarantee == "gross":
        guarantee -= loading[:, None]
    by_year = (
        (grouping.reserve @ left.opening) * left.not_withdrawn,
        (grouping.reserve @ left.staying) * left.not_withdrawn[:, 1:],
        grouping.count @ left.staying,
        _by_seniority(fund, grouping, fund.lapses.total),
        guarantee,
    )
    opening, staying, count, lapse, guarantee = (np.ascontiguousarray(array.T) for array in by_year)
    in_force = len(cohorts) - np.argmax(staying[:, ::-1] + count[:, ::-1] > 0, axis=1)
    return Lines(opening, staying, count, lapse, guarantee, loading, _shares(fund, cohorts), in_force)


def _longest_first(fund: Fund, cohort: Ints, example: Ints) -> tuple[Ints, Ints]:
    """Renumber the cohorts so that those which run off early come last, where the kernel can skip them."""
    lasts = np.zeros(len(example), dtype=np.int64)
    np.maximum.at(lasts, cohort, _years_to_run(fund))
    order = np.argsort(-lasts, kind="stable")
    return np.argsort(order)[cohort], example[order]


def _shares(fund: Fund, cohorts: Ints) -> Array:
    """A shock moves the share within the legal 85% and 100%; one that is already lower does not fall."""
    own = fund.policies.profit_share[cohorts]
    share = np.where(np.isnan(own), fund.settings.profit_sharing.contractual_share, own)
    return np.clip(share + fund.stress.profit_share, np.minimum(share, LEGAL_FINANCIAL_SHARE), 1.0)


def _years_to_run(fund: Fund, rows: Ints | slice = slice(None)) -> Ints:
    return np.minimum(fund.policies.term[rows] - fund.policies.seniority[rows], fund.settings.horizon)


def _by_seniority(fund: Fund, grouping: Grouping, rates: Array) -> Array:
    cohorts = grouping.cohort_example
    seniority = fund.policies.seniority[cohorts, None] + np.arange(fund.settings.horizon)
    return rates[fund.policies.lapse_law[cohorts, None], np.minimum(seniority, rates.shape[1] - 1)]


def _starting_at_one(factors: Array) -> Array:
    return np.hstack([np.ones((len(factors), 1)), factors])
