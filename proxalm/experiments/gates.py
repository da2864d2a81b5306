"""The accuracy that a version must show on its own test runs before management relies on it."""

from collections.abc import Mapping, Sequence

from proxalm.book.settings import Gates
from proxalm.experiments.versions import metric_key


def failed_gates(metrics: Mapping[str, float], targets: Sequence[str], gates: Gates, outside: bool) -> list[str]:
    """A sentence for each gate that is missed."""
    failed, known = [], {metric_key(name): value for name, value in metrics.items()}

    def check(metric: str, gate: str, words: str, shown: str, at_least: bool = False) -> None:
        value, limit = known.get(metric_key(metric)), getattr(gates, gate)
        if value is not None and not (value >= limit if at_least else value <= limit):
            side = "under" if at_least else "over"
            failed.append(f"{words} is {shown.format(value)}, {side} the {shown.format(limit)} of gates.{gate}")

    for name in targets:
        if outside:
            check(f"{name}_r2", "r2", f"{name}: R²", "{:.3f}", at_least=True)
        elif name == "policies":
            check("policies_relative_mae", "policy_relative_mae", "policies: the mean relative error", "{:.2%}")
        else:
            check(
                f"{name}_coverage", "coverage", f"{name}: the share of runs in their interval", "{:.0%}", at_least=True
            )
            check(
                f"{name}_single_rmse_points", "ratio_rmse_points", f"{name}: the error for one factor", "{:.3g} points"
            )
            if name in ("be", "vif"):
                check(f"{name}_single_rmse_bp", "single_rmse_bp", f"{name}: the error for one factor", "{:.3g} bp")
                check(f"{name}_joint_rmse_bp", "joint_rmse_bp", f"{name}: the error for all factors", "{:.3g} bp")
            elif name != "solvency_ratio":
                check(f"{name}_r2", "r2", f"{name}: R²", "{:.3f}", at_least=True)
    return failed
