"""Every key of `book.toml`, with its type, limits and default."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from proxalm.book.units import parse_size

FORMAT = 1
MAX_SCENARIOS = 100_000
MAX_YEARS = 150
PROFIT_RESERVE_YEARS = 8  # the legal delay within which the profit reserve must be credited


def _read_size(value: Any) -> Any:
    return parse_size(value) if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


def _as_source(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


def _as_vintages(value: Any) -> Any:
    """A single amount is spread evenly over the vintages."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return [value / PROFIT_RESERVE_YEARS] * PROFIT_RESERVE_YEARS
    return value


Number = Annotated[float, Field(strict=True), BeforeValidator(_read_size)]
Amount = Annotated[float, Field(strict=True, ge=0)]
Whole = Annotated[int, Field(strict=True)]
Share = Annotated[Number, Field(ge=0, le=1)]
Charge = Annotated[Number, Field(ge=0, le=0.2)]
MarketRate = Annotated[Number, Field(ge=-0.1, le=0.3)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Source(Section):
    """Where a table is, and how its columns and codes map to ours."""

    file: str
    sheet: str | None = None
    columns: dict[str, str] = {}
    values: dict[str, dict[str, str | float]] = {}
    defaults: dict[str, str | float | date] = {}
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None


class CurveSource(Source):
    country: str = "Euro"
    volatility_adjustment: bool = False


class MortalitySource(Source):
    file: str = ""
    male: Annotated[Source | None, BeforeValidator(_as_source)] = None
    female: Annotated[Source | None, BeforeValidator(_as_source)] = None

    @model_validator(mode="after")
    def _one_table_or_two(self) -> Self:
        if (bool(self.file), bool(self.male), bool(self.female)) not in {(1, 0, 0), (0, 1, 1)}:
            raise ValueError('give either "file", or both "male" and "female"')
        return self


class LapseSource(Source):
    dynamic: Literal["none", "acpr-min", "acpr-mid", "acpr-max"] = "none"


class RunsSource(Source):
    targets: Annotated[tuple[str, ...], Field(min_length=1)]
    base: Number | dict[str, Number] = 0.0


class Expenses(Section):
    per_policy: Amount = 0.0
    on_reserve: Charge = 0.0
    commission: Charge = 0.0
    inflation: MarketRate = 0.0


class ProfitSharing(Section):
    policy: Literal["none", "all-income", "target-rate"] = "target-rate"
    share: Annotated[Number, Field(gt=0, le=1)] | None = None
    guarantee: Literal["net", "gross"] = "net"
    last_rate: MarketRate | None = None
    market_weight: Share = 0.5
    market_maturity: Annotated[Whole, Field(ge=1, le=30)] = 10
    release: Literal["vintage", "eighth"] = "vintage"

    @property
    def contractual_share(self) -> float:
        if self.share is not None:
            return self.share
        return 1.0 if self.policy == "all-income" else 0.9


class Balance(Section):
    reserve: Annotated[Amount, Field(gt=0)] | None = None
    profit_reserve: Annotated[
        tuple[Amount, ...],
        Field(min_length=PROFIT_RESERVE_YEARS, max_length=PROFIT_RESERVE_YEARS),
        BeforeValidator(_as_vintages),
    ] = (0.0,) * PROFIT_RESERVE_YEARS
    capitalisation_reserve: Amount = 0.0
    liquidity_reserve: Amount = 0.0
    liquidity_reserve_years: Literal[3, 8] = 3
    tax_rate: Annotated[Number, Field(ge=0, lt=1)] = 0.0


class Allocation(Section):
    bonds: Share = 0.0
    equity: Share = 0.0
    property: Share = 0.0
    cash: Share = 0.0
    bonds_corridor: Share = 0.0
    equity_corridor: Share = 0.0
    property_corridor: Share = 0.0
    new_bond_maturity: Annotated[Whole, Field(ge=1, le=30)] = 10
    gains_realised: Share = 0.1

    def has_targets(self) -> bool:
        return bool({"bonds", "equity", "property", "cash"} & self.model_fields_set)

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        total = self.bonds + self.equity + self.property + self.cash
        if self.has_targets() and abs(total - 1) > 1e-6:
            raise ValueError(f"bonds, equity, property and cash add up to {total:.2%}. Make them 100%")
        return self


class ScenarioSettings(Section):
    count: Annotated[Whole, Field(ge=2, le=MAX_SCENARIOS)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 1
    rates: Literal["hull-white"] = "hull-white"
    mean_reversion: Annotated[Number, Field(ge=0.001, le=2)] = 0.05
    rate_volatility: Annotated[Number, Field(ge=0, le=0.03)] = 0.007
    equity_volatility: Annotated[Number, Field(ge=0, le=0.6)] = 0.18
    property_volatility: Annotated[Number, Field(ge=0, le=0.6)] = 0.10
    dividend_yield: Charge = 0.025
    rent_yield: Charge = 0.035
    rates_equity_correlation: Correlation = 0.1
    rates_property_correlation: Correlation = 0.1
    equity_property_correlation: Correlation = 0.5

    @model_validator(mode="after")
    def _correlations_agree(self) -> Self:
        a, b = self.rates_equity_correlation, self.rates_property_correlation
        c = self.equity_property_correlation
        if 1 + 2 * a * b * c - a * a - b * b - c * c <= 1e-12:
            raise ValueError("the three correlations do not form a positive definite matrix. Weaken one")
        return self


class Settings(Section):
    format: Whole = FORMAT
    name: Annotated[str, Field(min_length=1)] = "Book"
    valuation_date: date | None = None
    horizon: Annotated[Whole, Field(ge=1, le=MAX_YEARS)] = 50
    policies: Source | None = None
    assets: Annotated[tuple[Source, ...], BeforeValidator(_as_list)] = ()
    curve: CurveSource | None = None
    mortality: MortalitySource | None = None
    lapses: LapseSource | None = None
    runs: RunsSource | None = None
    expenses: Expenses = Expenses()
    profit_sharing: ProfitSharing = ProfitSharing()
    balance: Balance = Balance()
    allocation: Allocation = Allocation()
    scenarios: ScenarioSettings = ScenarioSettings()
    factors: dict[str, tuple[Number, Number]] = {}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.runs is None:
            needed = ("valuation_date", "policies", "assets", "curve", "mortality", "lapses")
            if missing := [key for key in needed if not getattr(self, key)]:
                raise ValueError(f"no {', '.join(missing)}. `proxalm init DIR` writes a complete example")
        return self

    def changed(self, section: str, **values: Any) -> "Settings":
        """A copy with some keys of one section replaced, without validation."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})
