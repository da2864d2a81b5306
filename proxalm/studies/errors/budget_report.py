"""The report of `study errors`, and its section of the board report, in either language."""

from typing import Any

from proxalm.reporting import document as d
from proxalm.reporting.language import ENGLISH, Language
from proxalm.reporting.wording import euros
from proxalm.studies.common import blocks as b
from proxalm.studies.errors.budget import Budget


def _labels(say: Language) -> dict[str, str]:
    return {
        "data": say("Policy data"),
        "history_data": say("History data"),
        "experience": say("Laws against experience"),
        "assumptions": say("Uncertainty of the laws"),
        "model_points": say("Model points"),
        "monte_carlo": say("Monte Carlo"),
        "surrogate": say("Instant model"),
    }


def _how(say: Language, line: dict[str, Any], thesis: bool) -> str:
    name, x = line["name"], {key: say.number(v) if isinstance(v, int) else v for key, v in line["detail"].items()}
    if line["status"] == "not applicable":
        return say("Every loan is projected, on one path")
    if line["status"] == "not measured":
        needs = {
            "data": say("Too few policies to tell a suspect one"),
            "surrogate": say("Needs a model trained on this book"),
        }
        return needs.get(name, say("Needs a history of exits") if name != "monte_carlo" else "")
    if name == "data" and "corrected" in x:
        return say("Against the corrected book")
    if name == "history_data" or (name == "data" and thesis):
        return say("Suspect rows left out: {suspect}", **x)
    if name == "data":
        return say("Suspect rows repaired: {suspect}", **x)
    if name == "experience":
        nouns = {"lapse": say("lapses"), "death": say("deaths")}
        ratios = [
            f"{nouns[r['risk']]} {say.percent(r['actual'] / (r['expected'] or 1))}" for r in line["detail"]["risks"]
        ]
        return say("Actual over expected: {ratios}", ratios=", ".join(ratios))
    if name == "assumptions" and thesis:
        return say("The worst corner of the bands")
    if name == "assumptions" and x["source"] == "surrogate":
        return say("95th percentile of {draws} draws on the instant model, the worst confirmed on the simulator", **x)
    if name == "assumptions":
        return say("95th percentile of {draws} draws on the simulator", **x)
    if name == "model_points":
        return say("{points} points against every policy", **x)
    if name == "monte_carlo":
        return say("At 95%, from {scenarios} scenarios", **x)
    return say("Its largest gap on {questions} standard sensitivities", **x)


def summary(say: Language, s: Budget) -> str:
    if s.total is None:
        return say("No error could be measured.")
    text = say(
        "The errors measured add up to {total}, or {share} of the BE.",
        total=euros(s.total, say),
        share=say.percent(s.total / abs(s.be), 2),
    )
    if s.risk_margin:
        text += " " + say("The risk margin is {margin}.", margin=euros(s.risk_margin, say))
    if s.not_measured:
        names = [_labels(say)[name].lower() for name in s.not_measured]
        text += " " + say("Not measured, and so not in that total: {lines}.", lines=say.listed(names))
    return text


def budget_blocks(say: Language, s: Budget) -> list[d.Block]:
    labels, rows, bars = _labels(say), list[list[d.Cell]](), list[d.Bar]()

    def add(label: str, how: str, amount: float | None, blank: str, signed: bool = False, total: bool = False) -> None:
        if amount is None:
            rows.append([label, how, blank, ""])
        else:
            rows.append([label, how, b.money(amount, signed, say), b.percent(3, signed, say)(amount / abs(s.be))])
            bars.append(d.Bar(label, d.Figure(abs(amount), euros(amount, say), '#,##0 "€"'), total=total))

    for line in s.lines:
        blank = say("not measured") if line["status"] == "not measured" else say("not applicable")
        signed = line["name"] not in ("monte_carlo", "surrogate")
        add(labels[line["name"]], _how(say, line, s.method == "thesis"), line["amount"], blank, signed)
    together = say("Of the data and the bands only") if s.method == "thesis" else say("If all errors struck together")
    add(say("Sum of the sizes"), together, s.total, say("not measured"), total=True)
    add(say("Root sum of squares"), say("If they were independent"), s.root_sum_square, say("not measured"), total=True)
    add(
        say("Risk margin"),
        say("A yardstick, and not a reserve for errors"),
        s.risk_margin,
        say("not measured"),
        total=True,
    )
    note = say(
        "A positive amount means that the BE is understated. No line covers the projection model itself, "
        "expenses or operations."
    )
    return [
        d.Text(summary(say, s), "lead"),
        d.Table("", ["", say("How it is measured"), say("Amount"), say("Of the BE")], rows, 2, note),
        d.Bars(say("Size of each error"), bars, repeats=True),
    ]


def document(s: Budget) -> d.Document:
    data, laws = (next(line["detail"] for line in s.lines if line["name"] == name) for name in ("data", "assumptions"))
    details: list[d.Block] = []
    if data.get("suspect"):
        ways = {"repaired": "Repaired", "deleted": "Deleted", "reweighted": "Deleted, with the others scaled up"}
        rows = [{"way": label, "delta": data[key]} for key, label in ways.items()]
        note = f"They hold {b.money(data['at_stake']).text}. Screening lists them; --corrected gives the exact figure."
        details.append(
            b.grid("The suspect policies", rows, {"": ("way", str), "Change in BE": ("delta", b.change)}, note)
        )
    if laws.get("quantiles"):
        bars = [d.Bar(f"{float(level):.1%}", b.change(delta)) for level, delta in laws["quantiles"].items()]
        details.append(d.Bars("Percentiles of the BE over the draws of the laws", bars))
    if laws.get("confirmed"):
        columns: dict[str, tuple[str, b.Show]] = {
            "Draw": ("draw", str),
            "Instant model": ("surrogate", b.change),
            "Simulator": ("simulator", b.change),
        }
        rows = [
            row | {"draw": ", ".join(f"{n} {x:+.1%}" for n, x in row["shocks"].items())} for row in laws["confirmed"]
        ]
        note = (
            "The model sees one multiplier for each law, and the simulator its whole shape. "
            f"They differ by {euros(laws['shape_loss'])}"
        )
        note += "." if laws["source"] == "surrogate" else ", too much: so the draws were valued on the simulator."
        details.append(b.grid("The worst draws", rows, columns, note))
    if laws:
        details.append(_grid(laws["grid"]))
    return b.document(
        "Error budget", s, [d.Text(f"The BE is {b.money(s.be).text}."), *budget_blocks(ENGLISH, s)], details=details
    )


def _grid(cells: list[dict[str, Any]]) -> d.HeatMap:
    down, across = (sorted({cell[key] for cell in cells}) for key in ("mortality", "lapse"))
    deltas = {(cell["mortality"], cell["lapse"]): cell["delta"] for cell in cells}
    ratios = [cell["interaction"] for cell in cells if abs(cell["mortality"]) == abs(cell["lapse"]) == 1]
    note = (
        "Every year of a law moves at once, from its lower bound (-1) to its upper one (+1): a stress, "
        "with no probability."
    )
    if ratios:
        note += (
            " At the corners, the change over the sum of its parts is "
            f"{', '.join('undefined' if x is None else f'{x:.2f}' for x in ratios)}."
        )
    figures = [[d.Figure(x := deltas[m, w], "-" * (x < 0) + euros(x), '#,##0 "€"') for w in across] for m in down]
    return d.HeatMap(
        "Change in BE at the bounds",
        "Mortality",
        "Lapses",
        [f"{x:+g}" if x else "0" for x in down],
        [f"{x:+g}" if x else "0" for x in across],
        figures,
        note,
    )
