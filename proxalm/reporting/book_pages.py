"""Terminal pages about a book and its simulator."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.console import Group

from proxalm.features.custom import catalogue
from proxalm.features.shocks import describe
from proxalm.reporting.layout import heading, note, table
from proxalm.reporting.wording import amount, percent, title

if TYPE_CHECKING:  # a page must not cost the import of another command's libraries
    from proxalm.book.model import Book, Reading
    from proxalm.features.checking import Check
    from proxalm.features.compression import Compression
    from proxalm.features.valuing import Gap, Valuation


def check_page(book: Book, check: Check) -> Group:
    files = table(["File", "Read as"], [[f"{r.file}\n{r.rows:,} rows", _understood(r)] for r in check.files], words=2)
    verdict = heading(
        f"The book is valid, with {len(check.warnings) or 'no'} warning{'s' * (len(check.warnings) != 1)}."
    )
    if not check.policies:
        seen = [[name, *(f"{end:.4g}" for end in ends)] for name, ends in check.factors.items()]
        return Group(heading(check.name), files, table(["Factor", "Runs from", "to"], seen), verdict)
    totals = [
        ["Policy lines", f"{check.policies:,}"],
        ["Policies", amount(check.count)],
        ["Reserves", amount(check.reserve, cents=True)],
        ["Assets at market value", amount(check.assets, cents=True)],
        ["Assets at book value", amount(check.book_assets, cents=True)],
        ["Net asset value", amount(check.nav, cents=True)],
    ]
    ranges = [[name, *map(catalogue(book.fund.settings)[name].show, ends)] for name, ends in check.factors.items()]
    return Group(
        heading(f"{check.name} at {check.valuation_date}"),
        files,
        table(["Control totals", ""], totals),
        table(["Factor", "Trained from", "to"], ranges),
        verdict,
    )


def _understood(reading: Reading) -> str:
    columns = [ours if ours == theirs else f"{ours} = {theirs}" for ours, theirs in reading.columns.items()]
    lines = {
        "": columns,
        "Defaults: ": [f"{name} = {value}" for name, value in reading.defaults.items()],
        "Not used: ": list(reading.unused),
    }
    return "\n".join(
        label + ", ".join(items[:20]) + ", ..." * (len(items) > 20) for label, items in lines.items() if items
    )


def valuation_page(book: Book, valuation: Valuation) -> Group:
    v = valuation
    lines = [
        ("Best Estimate (BE)", v.be, v.be_standard_error),
        ("  guaranteed", v.guaranteed_be, 0),
        ("  discretionary, and dynamic lapses", v.discretionary_benefits, 0),
        ("Value in force (VIF)", v.vif, v.vif_standard_error),
        ("Net asset value", v.nav, 0),
        ("Tax", v.tax, 0),
        (f"Leakage ({v.leakage:z.3%} of assets)", v.leakage * v.assets, 0),
        ("Assets at market value", v.assets, 0),
    ]
    rows = [[label, amount(x, cents=True), amount(error) if error >= 0.5 else ""] for label, x, error in lines]
    if v.scenarios == 1:
        method = "Deterministic: every asset earns the forward rate, so options have no time value."
    else:
        method = f"{v.scenarios:,} scenarios. Time value of options, inside the BE: {amount(v.time_value_of_options)}."
    return Group(
        heading(title(book, v.shocks)),
        table(["", "Value", "Standard error"], rows),
        note(method),
        *([heading(_flexing_gap(v.flexing_gap))] if v.flexing_gap else []),
    )


def _flexing_gap(gap: Gap) -> str:
    return (
        f"These values are by flexing. Full ALM gives a BE of {amount(gap.full_be)}: flexing is off by "
        f"{amount(gap.be, signed=True)} ({gap.relative:+z.3%}), "
        f"with a standard error of {amount(gap.be_standard_error)}."
    )


def compression_page(book: Book, result: Compression) -> Group:
    rows = [
        [
            describe(s.shocks, catalogue(book.fund.settings)),
            amount(s.on_policies, signed=True),
            amount(s.on_points, signed=True),
            f"{1e4 * (s.on_points - s.on_policies) / result.be:+z.3f}",
        ]
        for s in result.sensitivities
    ]
    used = max((s.tolerance_used for s in result.sensitivities), default=0)
    return Group(
        heading(
            f"{result.policies:,} lines in {result.points:,} model points. BE error: {percent(result.be_error, 1, 4)}"
        ),
        table(["Change in BE", "Every policy", "Model points", "Error (bp of BE)"], rows),
        note(f"The worst error takes {used:.0%} of its tolerance: 1% of the change, or 0.1 bp."),
    )
