"""Default training on the sample book, against the simulator on every policy; and the waits that users see.

Arguments go to `proxalm init`: `--seed 7` measures another book.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import proxalm
from benchmarks.harness import Report, command
from proxalm.arrays import Array

THESIS = [{"equity": -0.2}, {"expenses": 0.1}, {"lapses": 0.15}]


def tolerance_used(found: Array, exact: Array, relative: float, floor: float) -> Array:
    return np.abs(found - exact) / np.maximum(relative * np.abs(exact), floor)


def main() -> None:
    report, rng = Report(), np.random.default_rng(2)
    with tempfile.TemporaryDirectory() as scratch:
        folder, points = Path(scratch) / "book", Path(scratch) / "points.csv"
        report.figure("demo: seconds", command("demo", Path(scratch) / "demo").wall)
        command("init", folder, *sys.argv[1:])
        report.figure("train: seconds", command("train", folder).wall)
        report.figure("ask: seconds", np.median([command("ask", folder, "equity=-20%").wall for _ in range(5)]))
        report.figure("explain: seconds", command("explain", folder, "equity=-20%", "lapses=+15%").wall)
        command("train", folder, "--family", "xgboost")
        report.figure("Model points", command("compress", folder, "--out", points).document["points"])

        book, compressed = proxalm.load_book(folder), proxalm.load_book(folder, {"policies.file": str(points)})
        ranges, base = proxalm.check(book).factors, proxalm.value(book).be
        single = THESIS + [{name: x} for name, ends in ranges.items() for x in (*ends, *rng.uniform(*ends, 20)) if x]
        joint = [{name: rng.uniform(*ends) for name, ends in ranges.items()} for _ in range(500)]
        exact_single, exact_joint = (np.array([proxalm.value(book, q).be for q in qs]) - base for qs in (single, joint))

        on_points = np.array([proxalm.value(compressed, shocks).be for shocks in [{}, *single]])
        used = tolerance_used(on_points[1:] - on_points[0], exact_single, 0.01, 1e-5 * base)
        report.figure("Model points: BE error, %", 100 * abs(on_points[0] / base - 1), at_most=0.05)
        report.figure(f"Model points: worst of {len(single)} sensitivities, over 1% or 0.1 bp", used.max(), at_most=1)

        for version in (1, 2):
            model = proxalm.load_surrogate(book, version)
            name, default = model.family, version == 1
            for kind, questions, exact in (("one factor", single, exact_single), ("all factors", joint, exact_joint)):
                results = [answer.results["be"] for answer in model.ask_batch(questions)]
                deltas, widths = np.array([(r.delta, r.high - r.value) for r in results]).T
                rmse = 1e4 * np.sqrt(np.mean((deltas - exact) ** 2)) / base
                report.figure(f"{name}, {kind}: RMSE, bp", rmse, at_most=10 if default else None)
                report.figure(f"{name}, {kind}: % inside the interval", 100 * np.mean(abs(deltas - exact) <= widths))
                if questions is single:
                    used = tolerance_used(deltas, exact, 0.03, 5e-5 * base)
                    report.figure(
                        f"{name}, {kind}: worst, over 3% or 0.5 bp", used.max(), at_most=1 if default else None
                    )
                    for shocks, delta, truth in zip(THESIS, deltas, exact, strict=False):
                        report.figure(f"{name}, {shocks} ({truth / base:+.3%}): error, %", 100 * abs(delta / truth - 1))
    report.exit()


if __name__ == "__main__":
    main()
