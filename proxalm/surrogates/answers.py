"""What a surrogate gives back. Amounts are in the book's currency."""

from dataclasses import dataclass
from typing import Literal

from proxalm.features.shocks import Shocks
from proxalm.results import Result


@dataclass(frozen=True)
class Estimate(Result):
    """`low` and `high` bound `value`: 95% of the time the simulator, on the same scenarios, is between them."""

    base: float
    value: float
    delta: float
    low: float
    high: float
    standard_error: float  # the Monte Carlo error of `base`, which the interval leaves out


@dataclass(frozen=True)
class Verification(Result):
    """The simulator's answer to the same question, on every policy."""

    value: float
    delta: float
    error: float  # the answer's delta less the simulator's
    within_interval: bool


@dataclass(frozen=True)
class _Reply(Result):
    shocks: Shocks
    source: Literal["surrogate", "simulator"]
    version: int
    in_domain: bool
    stale: bool  # the book's inputs have changed since the model was trained
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Answer(_Reply):
    results: dict[str, Estimate]
    verification: dict[str, Verification] | None = None


@dataclass(frozen=True)
class Explanation(_Reply):
    """`contributions` has every factor, adds up to `delta`, and is 0 for the factors that did not move."""

    target: str
    base: float
    delta: float
    contributions: dict[str, float]
    alone: dict[str, float]  # the change if each shocked factor had been the only one
    drivers: dict[str, float] | None  # asked without a shock: mean absolute contributions over the ranges
