"""The asset files."""

from datetime import date

import numpy as np

from proxalm.arrays import Array, Mask
from proxalm.book.model import MAX_BOND_YEARS, Assets, Bonds, Curve, Holding
from proxalm.book.table import Limits, Schema, Table

SCHEMA: Schema = {
    "id": (),
    "class": ("classe",),
    "market_value": ("valeur_de_marche",),
    "book_value": ("valeur_comptable", "vnc"),
    "nominal": (),
    "coupon": (),
    "maturity": ("maturite", "echeance"),
    "issuer": ("emetteur",),
    "rating": (),
    "equity_type": (),
}
_CLASSES = {
    "bond": ("bonds", "obligation", "obligations"),
    "equity": ("equities", "action", "actions"),
    "property": ("immobilier",),
    "cash": ("tresorerie", "monetaire"),
}
_ISSUERS = {"government": ("etat", "souverain"), "corporate": ("entreprise",)}
_AMOUNT = Limits(-1e15, 1e15)
_LARGE_ADJUSTMENT = 0.15
_LARGE_GAIN = 4  # times the book value


def read_assets(table: Table, valuation_date: date, curve: Curve) -> Assets:
    kind = table.codes("class", _CLASSES, needed=True)
    is_bond, is_cash = kind == "bond", kind == "cash"
    market = table.numbers("market_value", _AMOUNT)
    book = table.numbers("book_value", _AMOUNT)
    nominal = table.numbers("nominal", _AMOUNT, needed=is_bond)
    coupon = table.numbers("coupon", Limits(-0.05, 0.25), needed=is_bond)
    maturity = _years_left(table, is_bond, valuation_date)
    issuer = table.codes("issuer", _ISSUERS, needed=False)
    for name, values in (("market_value", market), ("book_value", book)):
        table.reject((values < 0) & ~is_cash, name, "{} is negative, which only cash can be. Correct the cell.")
    for name, values in (("market_value", market), ("nominal", nominal)):
        table.reject((values <= 0) & is_bond, name, "{} is not above 0. Correct the bond or remove it.")
    table.raise_problems()

    table.warn(is_cash & (market != book), "book_value", "cash is held at its market value, not at {}. Align them.")
    table.warn(
        is_bond & (issuer == ""),
        "issuer",
        "the bond has no issuer, so spread shocks leave it alone. Write government or corporate.",
    )
    table.warn_of_repeats("id")
    table.warn(
        ~is_cash & ((market > _LARGE_GAIN * book) | (book > _LARGE_GAIN * market)),
        "market_value",
        lambda i: f"{market[i]:,.0f} is far from the book value of {book[i]:,.0f}. Check the units of both.",
    )
    bonds = Bonds(market, book, nominal, coupon, maturity, issuer == "corporate").take(np.flatnonzero(is_bond))
    scale = np.ones(len(table))
    scale[is_bond] = bonds.market_value / bonds.price(curve)
    table.reject(scale <= 0, "coupon", "{} leaves the bond worth nothing on the curve. Correct the cell.")
    table.warn(
        np.abs(scale - 1) > _LARGE_ADJUSTMENT,
        "market_value",
        lambda i: (
            f"the bond is worth {scale[i]:.0%} of its price on the curve, and its cash flows are scaled "
            "by that much. Check its nominal, coupon and maturity."
        ),
    )
    equity, real_estate = (
        Holding(float(market[kind == name].sum()), float(book[kind == name].sum())) for name in ("equity", "property")
    )
    return Assets(bonds, equity, real_estate, float(market[is_cash].sum()))


def merge_assets(parts: list[Assets]) -> Assets:
    def total(holdings: list[Holding]) -> Holding:
        return Holding(sum(h.market_value for h in holdings), sum(h.book_value for h in holdings))

    columns = [part.bonds.columns() for part in parts]
    return Assets(
        Bonds(**{name: np.concatenate([c[name] for c in columns]) for name in columns[0]}),
        total([part.equity for part in parts]),
        total([part.real_estate for part in parts]),
        sum(part.cash for part in parts),
    )


def _years_left(table: Table, is_bond: Mask, valuation_date: date) -> Array:
    """A maturity is a number of years or a date, which Excel may have turned into a large number."""
    if not is_bond.any():
        return np.full(len(table), np.nan)
    parsed = table.try_numbers(table.require("maturity"))
    years = parsed.values
    table.reject(parsed.ambiguous & is_bond, "maturity", '"{}" is ambiguous. Set "decimal" in book.toml.')
    dated = is_bond & ~(years <= MAX_BOND_YEARS) & ~parsed.ambiguous
    if dated.any():
        years = np.where(dated, (table.dates("maturity", dated) - valuation_date.toordinal()) / 365.25, years)
    table.reject(is_bond & (years <= 0), "maturity", "{} is not after the valuation date. Move the bond to cash.")
    table.reject(
        is_bond & (years > MAX_BOND_YEARS),
        "maturity",
        f"{{}} is over {MAX_BOND_YEARS} years away. Shorten it.",
    )
    return years
