"""Terminal pages about a model and its answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
from rich.console import Group, RenderableType

from proxalm.features.factors import FACTORS
from proxalm.features.shocks import describe
from proxalm.reporting.layout import heading, note, table
from proxalm.reporting.wording import amount, answer_sentence, euros, explanation_sentences, percent
from proxalm.surrogates.answers import Answer, Explanation
from proxalm.surrogates.space import KIND_LABELS
from proxalm.surrogates.surrogate import Surrogate

if TYPE_CHECKING:  # an answer must not cost the import of MLflow
    from proxalm.experiments.tracking import Training

_BAR_WIDTH = 16


def training_page(training: Training) -> Group:
    m, rows = training.metrics, []
    for kind, label in KIND_LABELS.items():
        if f"be_{kind}_runs" in m:
            errors = [
                f"{m[name]:.2f}" for name in (f"be_{kind}_rmse_bp", f"be_{kind}_max_error_bp", f"vif_{kind}_rmse_bp")
            ]
            rows.append([label, f"{m[f'be_{kind}_runs']:.0f}", *errors, f"{m[f'be_{kind}_coverage']:.0%}"])
    notes = ["Errors on unseen runs, in basis points (bp) of BE, against every policy."]
    if "be_rmse_without_trees_bp" in m:
        notes.append(
            f"BE's RMSE is {m['be_rmse_without_trees_bp']:.2f} bp with the trend alone, and "
            f"{m['be_rmse_bp']:.2f} bp with its {m['be_trees']:.0f} trees."
        )
    notes.append(
        f"{training.points:,} model points; {training.runs_simulated:,} runs simulated and "
        f"{training.runs_cached:,} from the cache; {training.seconds:.0f} s."
    )
    role = (
        "is the champion, and answers by default" if training.champion else f"answers with --version {training.version}"
    )
    return Group(
        heading(f"Version {training.version} ({training.family}) {role}."),
        table(["Factors moved", "Runs", "BE RMSE", "BE worst", "VIF RMSE", "BE in interval"], rows),
        *map(note, notes),
    )


def answer_page(surrogate: Surrogate, answer: Answer) -> Group:
    results = answer.results.values()
    rows = [
        ["Base", *(amount(r.base) for r in results)],
        ["Shocked", *(amount(r.value) for r in results)],
        ["Change", *(amount(r.delta, signed=True) for r in results)],
        ["Change, relative", *(percent(r.delta, r.base) for r in results)],
    ]
    if answer.source == "surrogate" and answer.in_domain:
        rows.append(["95% interval", *(f"± {amount(r.high - r.value)}" for r in results)])
    rows.append(["Monte Carlo error of the base", *(amount(r.standard_error) for r in results)])
    if answer.verification:
        checks = answer.verification.values()
        rows.append(["Simulator's change", *(amount(c.delta, signed=True) for c in checks)])
        rows.append(["Gap to the simulator", *(amount(c.error, signed=True) for c in checks)])
        rows.append(["Within the interval", *("yes" if c.within_interval else "NO" for c in checks)])
    columns = ["", *(name.upper() for name in answer.results)]
    return Group(heading(answer_sentence(answer)), table(columns, rows), _provenance(surrogate, answer))


def batch_page(surrogate: Surrogate, names: Sequence[str], answers: Sequence[Answer]) -> Group:
    rows = []
    for name, answer in zip(names, answers, strict=True):
        be, vif = answer.results["be"], answer.results["vif"]
        basis = f"± {amount(be.high - be.value)}" if answer.in_domain else "extrapolated"
        row = [f"{name}: {describe(answer.shocks)}", amount(be.delta, signed=True)]
        row += ["simulator" if answer.source == "simulator" else basis, amount(vif.delta, signed=True)]
        rows.append(row + ([amount(answer.verification["be"].error, signed=True)] if answer.verification else []))
    columns = ["Question", "Change in BE", "95% interval", "Change in VIF", "BE gap"][: len(rows[0])]
    return Group(
        table(columns, rows),
        note(f"{_model_name(surrogate)} on {surrogate.book} at {surrogate.valuation_date}."),
    )


def batch_frame(names: Sequence[str], answers: Sequence[Answer]) -> pd.DataFrame:
    """Answers as one row each, for a spreadsheet."""
    asked = [name for name in FACTORS if any(name in answer.shocks for answer in answers)]
    rows = []
    for name, answer in zip(names, answers, strict=True):
        row: dict[str, object] = {"name": name} | {factor: answer.shocks.get(factor) for factor in asked}
        row |= {key: getattr(answer, key) for key in ("source", "version", "in_domain", "stale")}
        for target, result in answer.results.items():
            row |= {f"{target}_{key}": value for key, value in result.to_dict().items()}
        for target, check in (answer.verification or {}).items():
            row |= {f"{target}_simulator_{key}": value for key, value in check.to_dict().items()}
        rows.append(row)
    return pd.DataFrame(rows)


def explanation_page(surrogate: Surrogate, explanation: Explanation) -> Group:
    e, target = explanation, explanation.target.upper()
    if e.drivers is not None:
        bars = _bars(e.drivers)
        rows = [[FACTORS[name].label, bars[name], euros(size)] for name, size in e.drivers.items()]
        return Group(
            heading(f"What drives {target} when every factor moves over its range"),
            table(["Factor", "", "Mean absolute SHAP value"], rows, words=2),
            _provenance(surrogate, e),
        )
    bars = _bars({name: e.contributions[name] for name in e.alone})
    rows = [
        [
            describe({n: e.shocks[n]}),
            bars[n],
            amount(e.contributions[n], signed=True),
            amount(e.alone[n], signed=True),
        ]
        for n in sorted(e.alone, key=lambda name: -abs(e.contributions[name]))
    ]
    rows.append([f"Change in {target}", "", amount(e.delta, signed=True), amount(sum(e.alone.values()), signed=True)])
    first, *others = explanation_sentences(e)
    grid = table(["Shock", "", "Contribution", "On its own"], rows, words=2)
    return Group(heading(first), *others, grid, _provenance(surrogate, e))


def _bars(sizes: Mapping[str, float]) -> dict[str, str]:
    """Bars of plus or minus signs, which every terminal and code page can show."""
    largest = max(map(abs, sizes.values())) or 1.0
    return {name: ("+" if x > 0 else "-") * round(_BAR_WIDTH * abs(x) / largest) for name, x in sizes.items()}


def _model_name(surrogate: Surrogate) -> str:
    return f"Version {surrogate.version} ({surrogate.family}{', STALE' * surrogate.stale})"


def _provenance(surrogate: Surrogate, reply: Answer | Explanation) -> RenderableType:
    if reply.source == "simulator":
        return note("The simulator answered, on every policy of the book as it is now.")
    verb = "answered" if reply.in_domain else "EXTRAPOLATED"
    return note(f"{_model_name(surrogate)} {verb}, for {surrogate.book} at {surrogate.valuation_date}.")
