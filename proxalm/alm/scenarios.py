"""Risk-neutral scenarios: one-factor Hull-White rates, with Black-Scholes equity and property.

The numeraire is cash rolled at the one-year rate. Over each year that is the forward measure of the
year's end, under which the Hull-White state is Gaussian with a known mean: the annual step is exact.
Moments are matched within each scramble, so that scrambles stay independent.
"""

import numpy as np
from numba import prange

from proxalm.alm.compiled import parallel, task
from proxalm.alm.kernel.state import Scenarios
from proxalm.alm.normals import DRIVERS, draw_normals, scramble_edges
from proxalm.arrays import Array, Ints
from proxalm.book.model import Fund
from proxalm.book.settings import ScenarioSettings


def generate(fund: Fund, deterministic: bool = False, matched: bool = True) -> Scenarios:
    """`deterministic` gives one path on which every asset earns the forward rate."""
    s, horizon = fund.settings.scenarios, fund.settings.horizon
    normals: Array
    if deterministic:
        s = s.model_copy(update={"rate_volatility": 0.0, "equity_volatility": 0.0, "property_volatility": 0.0})
        normals, edges = np.zeros((1, horizon, DRIVERS)), np.arange(2)
    else:
        normals, edges = draw_normals(s.count, horizon, s.seed), scramble_edges(s.count)
    maturities = _maturities_needed(fund)
    out = Scenarios(
        deflator=np.ones((len(normals), horizon + 1)),
        zero_coupon=np.empty((len(normals), horizon + 1, maturities.max() + 1)),
        maturities=maturities,
        total_return=np.empty((len(normals), horizon, 2)),
        price_index=(1 + fund.settings.expenses.inflation) ** np.arange(horizon + 1.0),
    )
    _simulate(normals, edges, fund.curve.discount(), s.mean_reversion, s.rate_volatility, _loadings(s), matched, out)
    return out


def _maturities_needed(fund: Fund) -> Ints:
    s = fund.settings
    longest_held = int(np.ceil(fund.assets.bonds.maturity.max(initial=1)))
    always = max(s.allocation.new_bond_maturity, s.profit_sharing.market_maturity)
    return np.maximum(longest_held - np.arange(s.horizon + 1), always)


def _loadings(s: ScenarioSettings) -> Array:
    """How the log returns of equity and property load on the independent drivers: [asset, driver]."""
    a, b, c = s.rates_equity_correlation, s.rates_property_correlation, s.equity_property_correlation
    root = np.linalg.cholesky(np.array([[1, a, b], [a, 1, c], [b, c, 1]]))
    return root[1:] * np.array([[s.equity_volatility], [s.property_volatility]])


@task
def _hull_white(
    normals: Array, discount: Array, a: float, sigma: float, matched: bool, out: Scenarios, first: int
) -> None:
    """Zero-coupon prices and deflators, from x, the short rate less today's forward rate.

    P(t, t + m) = P(0, t + m) / P(0, t) × exp(-B(m) x - B(m)² variance(t) / 2). Matching replaces the
    constant by the one that makes the sample's deflated prices average to today's.
    """
    size, horizon = normals.shape[:2]
    deflator, prices = out.deflator[first : first + size], out.zero_coupon[first : first + size]
    decay = np.exp(-a)
    step_variance = sigma**2 * (1 - decay**2) / (2 * a)
    x, variance = np.zeros(size), 0.0
    for time in range(horizon + 1):
        for m in range(out.maturities[time] + 1):
            b = (1 - np.exp(-a * m)) / a
            mean = 0.0
            for s in range(size):
                prices[s, time, m] = np.exp(-b * x[s])
                mean += deflator[s, time] * prices[s, time, m] / size
            level = discount[time + m] / (mean if matched else discount[time] * np.exp(b * b * variance / 2))
            for s in range(size):
                prices[s, time, m] *= level
        if time < horizon:
            for s in range(size):
                deflator[s, time + 1] = deflator[s, time] * prices[s, time, 1]
                x[s] = decay * (x[s] + (1 - decay) / a * variance) + np.sqrt(step_variance) * normals[s, time, 0]
        variance = decay**2 * variance + step_variance


@task
def _match_returns(excess: Array, deflator: Array) -> None:
    """Make a year's returns over cash average to 1, and not lean on the deflator.

    A fund that rebalances holds about the same deflated amount on every path, or, where guarantees
    bind, an amount in step with the deflator. Matching the index instead would weigh a few soaring paths.
    """
    size, mean_deflator, mean = len(excess), deflator.mean(), excess.mean()
    lean, spread = 0.0, 1e-6 * size  # keeps the tilt at 0 while deflators are all alike
    for s in range(size):
        gap = deflator[s] / mean_deflator - 1
        lean += gap * excess[s] / mean
        spread += gap * gap * excess[s] / mean
    for s in range(size):
        excess[s] *= np.exp(-lean / spread * (deflator[s] / mean_deflator - 1))
    mean = excess.mean()
    for s in range(size):
        excess[s] /= mean


@task
def _black_scholes(normals: Array, loading: Array, matched: bool, out: Scenarios, first: int, asset: int) -> None:
    size, horizon = normals.shape[:2]
    half_variance = (loading[0] ** 2 + loading[1] ** 2 + loading[2] ** 2) / 2
    excess = np.empty(size)
    for year in range(horizon):
        for s in range(size):
            step = loading[0] * normals[s, year, 0] + loading[1] * normals[s, year, 1]
            excess[s] = np.exp(step + loading[2] * normals[s, year, 2] - half_variance)
        if matched:
            _match_returns(excess, out.deflator[first : first + size, year + 1])
        for s in range(size):
            out.total_return[first + s, year, asset] = excess[s] / out.zero_coupon[first + s, year, 1]


@parallel
def _simulate(
    normals: Array,
    edges: Ints,
    discount: Array,
    a: float,
    sigma: float,
    loadings: Array,
    matched: bool,
    out: Scenarios,
) -> None:
    for scramble in prange(len(edges) - 1):
        first, last = edges[scramble], edges[scramble + 1]
        _hull_white(normals[first:last], discount, a, sigma, matched, out, first)
        for asset in range(2):
            _black_scholes(normals[first:last], loadings[asset], matched, out, first, asset)
