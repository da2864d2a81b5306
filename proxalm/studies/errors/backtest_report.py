"""The report of `study backtest`."""

from proxalm.reporting import document as d
from proxalm.reporting.wording import listed
from proxalm.studies.common import blocks as b
from proxalm.studies.errors.backtest import Backtest

_TESTS = {
    "Kupiec": "kupiec",
    "Independence": "independence",
    "Christoffersen": "christoffersen",
    "Engle-Manganelli": "engle_manganelli",
}


def document(s: Backtest) -> d.Document:
    faults = [f"{flow['flow']} ({flow['fault']})" for flow in s.flows if flow["rejected"]]
    lead = f"The projection is rejected, on {listed(faults)}." if s.rejected else "The projection is not rejected."
    if faults and not s.rejected:
        lead += f" Taken alone, {listed(faults)} would be, which among {len(s.flows)} flows may be chance."
    amount = b.money if s.in_euros else b.number()
    columns: dict[str, tuple[str, b.Show]] = {
        "Flow": ("flow", str),
        "Projected": ("projected", amount),
        "Actual": ("actual", amount),
    }
    columns |= {
        "Gap": ("relative_gap", b.percent(1, signed=True)),
        "p-value": ("p_value", b.chance),
        "Rejected": ("rejected", b.yes),
    }
    columns |= {
        "Outside the laws' band": ("outside_assumption_band", b.percent(0)),
        "Outside both": ("outside_combined_band", b.percent(0)),
    }
    how = "Each month is projected from the policies really in force at its start."
    if s.method == "thesis":
        how = "All months come from one run-off, whose errors persist: this method often rejects a correct model."
    findings: list[d.Block] = [
        d.Text(lead, "lead"),
        d.Text(how),
        b.grid(
            "Flows", s.flows, columns, "The p-value says whether the gaps are chance. The gap says whether they matter."
        ),
        d.Plots(
            "",
            [_plot(s, flow["flow"]) for flow in s.flows],
            "Dots are actual less projected flows. The band should hold nine in ten.",
        ),
    ]
    sides = [
        {"flow": flow["flow"], "side": side, **flow[side]}
        | {key: flow[side][key]["p_value"] for key in _TESTS.values()}
        for flow in s.flows
        for side in ("above", "below")
    ]
    tests: dict[str, tuple[str, b.Show]] = {
        "Flow": ("flow", str),
        "Side": ("side", str),
        "Months outside": ("hits", b.number()),
    }
    tests |= {"Expected": ("expected_hits", b.number(1))} | {name: (key, b.chance) for name, key in _TESTS.items()}
    note = "Chi-square p-values, each on its own. A flow's verdict takes them together, so that it errs 5% of the time."
    return b.document("Backtest", s, findings, tests=[b.grid("", sides, tests, note)])


def _plot(s: Backtest, flow: str) -> d.Plot:
    rows = [row for row in s.months if row["flow"] == flow]
    x = b.days(rows, "month")
    lower, upper, actual = (b.column(rows, key) - b.column(rows, "projected") for key in ("lower", "upper", "actual"))
    drawn = [d.Series("band", x, lower, upper), d.Series("line", x, 0 * x), d.Series("points", x, actual)]
    return d.Plot(
        flow[:1].upper() + flow[1:], b.date_axis(x), b.money_axis() if s.in_euros else b.plain_axis(""), drawn, b.SMALL
    )
