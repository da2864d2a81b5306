"""The kernel's inputs and working memory. `year` counts from 0: it runs from time `year` to `year + 1`."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from proxalm.arrays import Array, Ints
from proxalm.book.model import CURVE_YEARS
from proxalm.regulation import PROFIT_RESERVE_YEARS

BONDS, EQUITY, PROPERTY = 0, 1, 2
FLOW, MARKET, BOOK = 0, 1, 2
NO_SHARING, ALL_INCOME, TARGET_RATE = 0, 1, 2


class Lines(NamedTuple):
    """Folded policies, after all that no scenario changes: partial lapses, deaths and maturities.

    On a path, a line's reserve is these amounts times its `growth`: interest less total lapses to date. What
    future premiums add to it is the `paying` amounts times its `saved`: the reserve built by a premium of 1.
    """

    opening: Array  # [year, line] reserve before the year's exits; a last row of zeros for the horizon
    staying: Array  # [year, line] reserve after partial lapses and deaths
    policies: Array  # [year, line] their number after deaths
    lapse: Array  # [year, line] structural total lapse rate
    guarantee: Array  # [year, line] net of the loading
    loading: Array  # [line]
    share: Array  # [line] contractual share of the financial income
    in_force: Ints  # [year] lines from this one on have run off
    # Without premiums, these three have no rows.
    paying_opening: Array  # [year, line] yearly premium of the policies in force before the year's exits
    paying_staying: Array  # [year, line] the same after deaths
    partial: Array  # [year, line] partial lapse rate


class Scenarios(NamedTuple):
    """From `price_index` on, an array holds a single scenario when it is the same on all."""

    deflator: Array  # [scenario, time]
    zero_coupon: Array  # [scenario, time, maturity] price; set up to `maturities[time]`
    maturities: Ints  # [time] the longest maturity that the fund can need
    total_return: Array  # [scenario, year, EQUITY - 1 or PROPERTY - 1] growth factor, income included
    price_index: Array  # [scenario, time]
    income_yield: Array  # [scenario, time, EQUITY - 1 or PROPERTY - 1]
    credit_root: Array  # [scenario, time] square root of the credit risk premium
    risky: Array  # [scenario, time, FLOW or MARKET or BOOK] the opening bonds that may default, if never sold


class LapseLaw(NamedTuple):
    """Dynamic lapses, as two ramps in the gap between the credited and market rates."""

    beta: float  # below this gap lapses rise, by `rise` a unit of gap, up to `highest`
    rise: float
    highest: float
    gamma: float  # above this gap they fall, by `fall` a unit of gap, down to `lowest`
    fall: float
    lowest: float

    @classmethod
    def acpr(cls, alpha: float, beta: float, gamma: float, delta: float, lowest: float, highest: float) -> "LapseLaw":
        """From the ACPR's parameters. Slopes spare the loop over lines two divisions, and half its time."""
        return cls(beta, highest / (beta - alpha), highest, gamma, lowest / (gamma - delta), lowest)


class Rules(NamedTuple):
    """The book's settings, under their names in book.toml. Arrays are by class: bonds, equity, property."""

    dynamic: Array  # the six numbers of a LapseLaw: parallel loops cannot take nested tuples
    per_policy: float
    on_reserve: float
    commission: float
    premium_commission: float
    policy: int
    mean_loading: float  # over the opening reserves
    mean_share: float
    market_weight: float
    market_maturity: int
    release_eighth: bool
    target: Array
    corridor: Array
    new_bond_maturity: int
    gains_realised: float
    liquidity_reserve_years: float
    tax_rate: float


Records: TypeAlias = NDArray[np.void]
Path: TypeAlias = Any  # one record of PATH
Accounts: TypeAlias = Any  # one record of ACCOUNTS

# The balance sheet on one scenario, and what the next year needs to remember.
PATH = np.dtype(
    [
        ("market", float, 3),
        ("book", float, 3),
        ("cash", float),
        ("bond_flow", float, CURVE_YEARS + 1),  # [time] coupons and redemptions of the risk-free bonds held
        ("bond_book", float, CURVE_YEARS + 1),  # [time] their amortised book value
        ("risky_held", float),  # the share of Scenarios.risky that is not sold
        ("reserve", float),
        ("vintages", float, PROFIT_RESERVE_YEARS),  # the profit reserve, oldest first
        ("capitalisation_reserve", float),
        ("liquidity_reserve", float),
        ("tax_losses", float),
        ("gross_rate", float),  # the last crediting decision: see liabilities.credited_rate
        ("served", float),
        ("bonus", float),
        ("market_rate", float),  # what savers expect for the year that starts
        ("aim", float),  # the gross rate that would meet its target
        ("closed", bool),
    ],
    align=True,
)

# One year on one scenario. Exits are paid at its start, and everything else at its end.
REPORTED = (
    "opening_reserve",
    "exits",
    "credited_interest",
    "maturities",
    "closing_reserve",
    "guaranteed_interest",
    "loadings",
    "expenses",
    "commissions",
    "financial_income",
    "policyholders_income",
    "profit_reserve_added",
    "profit_reserve_released",
    "final_bonus",
    "result",
    "tax",
    "to_shareholders",
    "policies",
    "profit_reserve",
    "capitalisation_reserve",
    "liquidity_reserve",
    "bonds",
    "equity",
    "property",
    "cash",
    "book_assets",
    "premiums",
)
_WORKING = (
    "invested",  # reserves that stay for the year
    "shared",  # those reserves times their contractual share
    "wanted_interest",  # what the target rate would cost
    "policyholders_part",  # their part of the book balance sheet
    "yield_base",
    "earned",  # the net interest that the year's income owes to policyholders
    "market_rate",
    "gross_rate",
    "served",
    "bonus",
)
ACCOUNTS = np.dtype([(name, float) for name in (*REPORTED, *_WORKING)], align=True)

# Deflated totals of one scenario.
TOTALS = np.dtype([(name, float) for name in ("policyholders", "shareholders", "tax")], align=True)


class Batch(NamedTuple):
    """A few scenarios projected side by side, so that each line's assumptions are fetched once for all."""

    first: int  # the first scenario's number
    paths: Records  # [path] of PATH
    accounts: Records  # [path, year] of ACCOUNTS
    growth: Array  # [path, line]
    persistency: Array  # [path, line] share of the policies that have not lapsed
    saved: Array  # [path, line]
