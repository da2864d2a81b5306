"""A fund's solvency position: the standard formula, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from proxalm.alm.solvency import capital, market
from proxalm.alm.solvency.losses import Loss, Losses
from proxalm.alm.valuation import Projection, mean_accounts, standard_error
from proxalm.arrays import Array
from proxalm.book.model import Fund
from proxalm.errors import InputError
from proxalm.regulation import StandardFormula
from proxalm.results import Result

_RATES, _LAPSES = ("rates_up", "rates_down"), ("lapse_up", "lapse_down", "mass_lapse")
_DIRECT = ("property", "spread", "default", "mortality", "longevity", "expense", "catastrophe")


@dataclass(frozen=True)
class Charge(Result):
    gross: float
    net: float


@dataclass(frozen=True)
class ShockLoss(Charge):
    """Before the floor at 0: a gain is negative."""

    reserves_hit: float | None  # for a life shock, the share of the reserves that it bears on


@dataclass(frozen=True)
class Position(Result):
    """Amounts are in the book's currency. Both adjustments are 0 or negative."""

    rules: str
    solvency_ratio: float  # 1.8 is 180%
    ratio_standard_error: float  # from the scenarios
    own_funds: float
    scr: float
    mcr: float
    bscr: float
    net_bscr: float
    operational: float
    provisions_adjustment: float
    tax_adjustment: float
    linear_mcr: float
    assets: float
    be: float
    guaranteed_be: float
    discretionary_benefits: float
    risk_margin: float
    deferred_tax: float
    symmetric_adjustment: float
    retained: dict[str, str]  # the shock behind the modules `rates` and `lapse`
    modules: dict[str, Charge]
    losses: dict[str, ShockLoss]
    _margin_left_out: float  # what the risk margin would gain if net charges above gross ones counted


@dataclass(frozen=True)
class _Measures:
    """All that the simulator gives the formula."""

    be: float
    guaranteed_be: float
    losses: dict[str, Loss]
    for_margin: dict[str, Loss]  # those that the risk margin covers, without the volatility adjustment
    reserves_hit: dict[str, float]
    run_off: Array
    capital_at_risk: float


def solvency_position(runs: Losses, rules: StandardFormula) -> Position:
    fund = runs.base.fund
    measures, noise = _measure(runs, rules)
    scrambles = [_position(fund, _on_scramble(fund, measures, noise, k), rules) for k in range(len(noise["base"]))]
    # Own funds and the SCR err together, so the ratio's error is that of this one difference.
    position = _position(fund, measures, rules)
    if position.scr <= 0:
        raise InputError("No shock of the standard formula costs this book anything, so it has no solvency ratio.")
    gaps = np.array([p.own_funds - position.solvency_ratio * p.scr for p in scrambles])
    return replace(position, ratio_standard_error=standard_error(gaps) / position.scr)


def _measure(runs: Losses, rules: StandardFormula) -> tuple[_Measures, dict[str, Array]]:
    """The measures, and each scramble's departure from the BE of every run."""
    fund, noise = runs.base.fund, {"base": runs.noise(runs.base)}
    losses, hit = dict[str, Loss](), dict[str, float]()
    for name, case in runs.market_cases(rules, market.symmetric_adjustment(fund.settings.solvency, rules)):
        losses[name], noise[name] = runs.of(case), runs.noise(case)
    on_cash = capital.default_charge(fund.assets.banks, rules)
    for_margin = {"default": Loss(on_cash, on_cash)}  # no profit sharing is counted on to absorb it
    losses["default"], noise["default"] = for_margin["default"], noise["base"]
    for name, case in runs.life_cases(rules):
        losses[name], noise[name] = runs.of(case), runs.noise(case)
        for_margin[name] = runs.without_adjustment(case, losses[name])
        if name != "expense":
            hit[name] = case.reserves_hit or 0.0
    at_risk = float(np.maximum(fund.policies.reserve - runs.by_policy, 0).sum())
    return _Measures(runs.run.be, runs.guaranteed_be, losses, for_margin, hit, _run_off(runs.sample), at_risk), noise


def _on_scramble(fund: Fund, m: _Measures, noise: dict[str, Array], scramble: int) -> _Measures:
    base, guaranteed = noise["base"][scramble], fund.settings.profit_sharing.policy == "none"

    def moved(losses: dict[str, Loss]) -> dict[str, Loss]:
        moves = {name: noise[name][scramble] - base for name in losses}
        return {
            name: Loss(gross + guaranteed * moves[name], net + moves[name]) for name, (gross, net) in losses.items()
        }

    provisions = {"be": m.be + base, "guaranteed_be": m.guaranteed_be + guaranteed * base}
    return replace(m, losses=moved(m.losses), for_margin=moved(m.for_margin), **provisions)


def _position(fund: Fund, m: _Measures, rules: StandardFormula) -> Position:
    settings, discretionary, discount = fund.settings, m.be - m.guaranteed_be, fund.curve.basic().discount()
    assert settings.valuation_date
    modules, retained = _modules(m.losses, rules)
    basic = modules.pop("bscr")
    operational, absorbed = _operational_and_absorbed(basic, fund, m.be, discretionary, rules)

    unavoidable = _modules(m.for_margin, rules)[0]["bscr"]
    requirement = unavoidable.gross + sum(_operational_and_absorbed(unavoidable, fund, m.be, discretionary, rules))
    margin, left_out = (
        capital.risk_margin(amount, m.run_off, discount, rules)
        for amount in (requirement, max(unavoidable.net - unavoidable.gross, 0.0))
    )
    # Tax is deferred on what the Solvency II balance sheet shows beyond the accounts.
    before_tax = fund.assets.market_value - m.be - margin
    deferred_tax = settings.balance.tax_rate * max(before_tax - fund.nav, 0.0)

    loss = basic.gross + absorbed + operational
    tax_relief = capital.tax_adjustment(loss, settings.balance.tax_rate, deferred_tax)
    scr, linear = loss + tax_relief, capital.linear_mcr(m.guaranteed_be, discretionary, m.capital_at_risk, rules)
    return Position(
        rules=rules.name,
        solvency_ratio=(before_tax - deferred_tax) / scr if scr > 0 else 0.0,
        ratio_standard_error=0.0,
        own_funds=before_tax - deferred_tax,
        scr=scr,
        mcr=capital.minimum_requirement(linear, scr, capital.mcr_floor(settings.valuation_date, rules), rules),
        bscr=basic.gross,
        net_bscr=basic.net,
        operational=operational,
        provisions_adjustment=absorbed,
        tax_adjustment=tax_relief,
        linear_mcr=linear,
        assets=fund.assets.market_value,
        be=m.be,
        guaranteed_be=m.guaranteed_be,
        discretionary_benefits=discretionary,
        risk_margin=margin,
        deferred_tax=deferred_tax,
        symmetric_adjustment=market.symmetric_adjustment(settings.solvency, rules),
        retained=retained,
        modules=modules,
        losses={name: ShockLoss(*loss, m.reserves_hit.get(name)) for name, loss in m.losses.items()},
        _margin_left_out=left_out,
    )


def _modules(losses: dict[str, Loss], rules: StandardFormula) -> tuple[dict[str, Charge], dict[str, str]]:
    """Each module and the `bscr`; and which rate and lapse shocks they hold, as the net charges choose."""

    def charge(name: str) -> Charge:
        return Charge(*(max(amount, 0.0) for amount in losses.get(name, (0.0, 0.0))))

    retained = {
        module: max(shocks, key=lambda name: (charge(name).net, charge(name).gross))
        for module, shocks in (("rates", _RATES), ("lapse", _LAPSES))
    }
    rates_rise = retained["rates"] == "rates_up" and charge("rates_up") != Charge(0.0, 0.0)
    sides = []
    for side in ("gross", "net"):
        charges = {name: getattr(charge(retained.get(name, name)), side) for name in (*retained, *_DIRECT)}
        types = {name: getattr(charge(name), side) for name in market.EQUITY_BUCKETS}
        charges["equity"] = capital.aggregate(types, {("equity_type_1", "equity_type_2"): rules.equity_correlation})
        sides.append(charges | capital.basic_requirement(charges, rates_rise, rules))
    order = ("market", *capital.MARKET, "default", "life", *capital.LIFE, "bscr")
    return {name: Charge(sides[0][name], sides[1][name]) for name in order}, retained


def _operational_and_absorbed(
    basic: Charge, fund: Fund, be: float, discretionary: float, rules: StandardFormula
) -> tuple[float, float]:
    earned, previous = fund.settings.solvency.earned_premiums, fund.settings.solvency.previous_earned_premiums
    operational = capital.operational_charge(basic.gross, be, earned, earned if previous is None else previous, rules)
    return operational, capital.provisions_adjustment(basic.gross, basic.net, discretionary)


def _run_off(projection: Projection) -> Array:
    """The BE at each time from 0: the value of the flows still to come, carried forward on today's curve."""
    by_year = mean_accounts(projection)["be"]
    remaining = np.cumsum(by_year[::-1])[::-1] / projection.fund.curve.discount()[: len(by_year)]
    if remaining[0] <= 0 or remaining.min() < 0:
        raise InputError(
            "Future premiums make the BE negative, so the risk margin cannot run off in step with it. "
            "Check the premiums, or set premiums.project = false."
        )
    return remaining
