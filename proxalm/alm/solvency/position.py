"""A fund's solvency position: the standard formula, step by step."""

from dataclasses import dataclass

import numpy as np

from proxalm.alm.solvency import capital, market
from proxalm.alm.solvency.losses import Loss, Losses
from proxalm.alm.valuation import Projection, mean_accounts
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


def solvency_position(runs: Losses, rules: StandardFormula) -> Position:
    fund, be = runs.base.fund, runs.run.be
    settings, discretionary = fund.settings, be - runs.guaranteed_be
    assert settings.valuation_date
    adjustment = market.symmetric_adjustment(settings.solvency, rules)
    losses, hit, for_margin = _losses(runs, rules, adjustment)
    modules, retained = _modules(losses, rules)
    basic = modules.pop("bscr")
    operational, absorbed = _operational_and_absorbed(basic, fund, be, discretionary, rules)

    unavoidable = _modules(for_margin, rules)[0]["bscr"]
    requirement = unavoidable.gross + sum(_operational_and_absorbed(unavoidable, fund, be, discretionary, rules))
    margin = capital.risk_margin(requirement, _run_off(runs.sample), fund.curve.basic().discount(), rules)
    # Tax is deferred on what the Solvency II balance sheet shows beyond the accounts.
    before_tax = fund.assets.market_value - be - margin
    deferred_tax = settings.balance.tax_rate * max(before_tax - fund.nav, 0.0)

    loss = basic.gross + absorbed + operational
    tax_relief = capital.tax_adjustment(loss, settings.balance.tax_rate, deferred_tax)
    scr = loss + tax_relief
    if scr <= 0:
        raise InputError("No shock of the standard formula costs this book anything, so it has no solvency ratio.")
    at_risk = float(np.maximum(fund.policies.reserve - runs.by_policy, 0).sum())
    linear = capital.linear_mcr(runs.guaranteed_be, discretionary, at_risk, rules)
    return Position(
        rules=rules.name,
        solvency_ratio=(before_tax - deferred_tax) / scr,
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
        be=be,
        guaranteed_be=runs.guaranteed_be,
        discretionary_benefits=discretionary,
        risk_margin=margin,
        deferred_tax=deferred_tax,
        symmetric_adjustment=adjustment,
        retained=retained,
        modules=modules,
        losses={name: ShockLoss(*loss, hit.get(name)) for name, loss in losses.items()},
    )


def _losses(
    runs: Losses, rules: StandardFormula, adjustment: float
) -> tuple[dict[str, Loss], dict[str, float], dict[str, Loss]]:
    """Every shock's loss; the reserves that life shocks bear on; and the losses that the risk margin covers."""
    on_cash = capital.default_charge(runs.base.fund.assets.banks, rules)
    hit, for_margin = {}, {"default": Loss(on_cash, on_cash)}  # no profit sharing is counted on to absorb it
    losses = {name: runs.of(case) for name, case in runs.market_cases(rules, adjustment)} | for_margin
    for name, case in runs.life_cases(rules):
        losses[name] = runs.of(case)
        for_margin[name] = runs.without_adjustment(case, losses[name])
        if name != "expense":
            hit[name] = case.reserves_hit or 0.0
    return losses, hit, for_margin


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
