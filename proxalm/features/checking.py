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
        return Check(book.name, valuation_date, book.readings, book.warnings, {})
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
