"""The report of `study screen`."""

from typing import Any

import numpy as np

from proxalm.reporting import document as d
from proxalm.studies.common import blocks as b
from proxalm.studies.errors.screening.screen import Screening

_FIRST, _MOST = 10, 60


def document(s: Screening) -> d.Document:
    stake = f"{b.money(s.at_stake).text}, or {s.at_stake / (s.total_amount or 1):.1%} of the book"
    listed: dict[str, tuple[str, b.Show]] = {"Policy": ("id", str), "Reason": ("reason", str)}
    listed |= {"Row": ("row", b.number()), "At stake": ("at_stake", b.money)}
    rules: dict[str, tuple[str, b.Show]] = {
        "Column": ("column", str),
        "Rule": ("kind", str),
        "Example": ("example", str),
    }
    rules |= {
        "Grade": ("grade", str),
        "Rows": ("count", b.number()),
        "Share": ("rate", b.percent()),
        "At stake": ("at_stake", b.money),
    }
    compared: dict[str, tuple[str, b.Show]] = {
        "": ("figure", str),
        "Grade": ("grade", str),
        "Now": ("now", b.number(1)),
    }
    compared |= {"Before": ("before", b.number(1)), "Gap": ("gap", b.percent(1, signed=True))}
    findings: list[d.Block] = [
        d.Text(
            f'The file grades "{s.grade}". {s.unusual:,} of its {s.policies:,} lines stand out, '
            f"and hold {b.money(s.unusual_at_stake).text}.",
            "lead",
        ),
        d.Text(
            f"The review list has the {len(s.flagged):,} most suspect, which hold {stake}. A list is filled even "
            "from a clean file: a policy can be rare and right. --out writes it whole."
        ),
        b.grid("Rules", s.rules, rules, "Up to 5% of the rows is accepted, and from 25% rejected.")
        if s.rules
        else d.Text("No rule is broken."),
        *([b.grid("Against the previous file", s.completeness, compared)] if s.completeness else []),
        *([b.grid("The first to review", s.review[:_FIRST], listed)] if s.review else []),
    ]
    support: list[d.Block] = []
    if s.confirmed is not None:
        support.append(
            d.Text(
                f"Positive-unlabelled learning confirms {s.confirmed:.0%} of the list, "
                f"and {s.confirmed_placebo:.0%} of "
                "rows drawn at random. It learns what is normal from one of the detectors, so it proves nothing."
            )
        )
    if tests := [_benford(name, found) for name, found in s.benford.items() if found]:
        note = (
            "Dots are the file's shares, and the line Benford's. Clean files often fail: compare with the previous one."
        )
        support.append(d.Plots("Leading digits of the amounts", tests, note))
    if s.method != "thesis":
        scores = [d.Series("line", np.arange(1.0, len(s._scores) + 1), np.minimum(s._scores, 10))]
        note = "In standard deviations, up to 10. Where the curve flattens, ordinary policies begin."
        support.insert(
            0, d.Plot("Suspicion down the list", b.whole_axis("Rank"), b.plain_axis(""), scores, (6.8, 2.2), note)
        )
    more = [b.grid(f"Ranks {_FIRST + 1} to {min(len(s.review), _MOST)}", s.review[_FIRST:_MOST], listed)]
    return b.document(
        "Screening of the policies", s, findings, evidence=support, review_list=more if s.review[_FIRST:] else []
    )


def _benford(name: str, found: dict[str, Any]) -> d.Plot:
    kinds: dict[str, b.Kind] = {"expected": "line", "observed": "points", "previous": "dashed"}
    series = [
        d.Series(kind, np.array(found["digits"], float), np.array(found[key]))
        for key, kind in kinds.items()
        if found[key]
    ]
    title = f"{name.replace('_', ' ').capitalize()}: mean gap {found['mad']:.4f}, {found['suspects'][0]} most in excess"
    return d.Plot(title, b.whole_axis(""), b.rate_axis(), series, b.SMALL)
