"""What a valid book holds: control totals, how its files were read, and which factors act on it."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from proxalm.book.model import Book, Reading
from proxalm.features.loading import as_book
from proxalm.features.shocks import Ranges, factor_ranges
from proxalm.results import Result


@dataclass(frozen=True)
class Check(Result):
    """A book of outside runs has no policies and no assets: its totals are 0."""

    name: str
    valuation_date: date | None
    files: tuple[Reading, ...]
    warnings: tuple[str, ...]
    factors: Ranges
    policies: int = 0  # lines
    count: float = 0.0
    reserve: float = 0.0
    assets: float = 0.0  # market value
    book_assets: float = 0.0
    nav: float = 0.0


def check(book: Book | str | Path) -> Check:
    """Control totals to reconcile with the source systems."""
    book = as_book(book)
    valuation_date, fund = book.config.settings.valuation_date, book.modelled
    if fund is None:
        assert book.runs
        ranges = {n: (float(x.min()), float(x.max())) for n, x in zip(book.runs.base, book.runs.factors.T, strict=True)}
        return Check(book.name, valuation_date, book.readings, book.warnings, ranges)
    return Check(
        book.name,
        valuation_date,
        book.readings,
        book.warnings,
        factor_ranges(fund),
        policies=len(fund.policies),
        count=float(fund.policies.count.sum()),
        reserve=float(fund.policies.reserve.sum()),
        assets=fund.assets.market_value,
        book_assets=fund.assets.book_value,
        nav=fund.nav,
    )


def input_totals(book: Book) -> dict[str, float]:
    """A few figures that show how a book has changed, and nothing of any one policy."""
    if book.runs:
        return {"runs": float(len(book.runs.factors)), "factors": float(len(book.runs.base))}
    fund = book.fund
    return {
        "policies": float(fund.policies.count.sum()),
        "reserve": float(fund.policies.reserve.sum()),
        "assets": fund.assets.market_value,
        "equity": fund.assets.equity.market_value,
        "rate_1_year": float(fund.curve.spot[0]),
        "rate_10_years": float(fund.curve.spot[9]),
    }
