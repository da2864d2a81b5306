"""A model's errors on runs that it has never seen, valued on every policy."""

from dataclasses import replace

import numpy as np

from proxalm.arrays import Array
from proxalm.surrogates.model import Target
from proxalm.surrogates.space import KIND_LABELS, kinds_of

Metrics = dict[str, float]


def measure(target: Target, points: Array, changes: Array, base_be: float) -> Metrics:
    """Errors are in basis points of the base BE, for VIF too, which can be near 0."""
    regressor, kinds = target.regressor, kinds_of(points)
    errors = regressor.predict(points) - changes
    covered = np.abs(errors) <= target.intervals.half_width(points)

    def rmse(misses: Array) -> float:
        return float(1e4 * np.sqrt(np.mean(misses**2)) / base_be)

    metrics = {
        "rmse_bp": rmse(errors),
        "r2": float(1 - np.mean(errors**2) / (changes.var() or 1.0)),
        "coverage": float(covered.mean()),
        "trees": float(regressor.trees.num_boosted_rounds() if regressor.trees is not None else 0),
    }
    if regressor.trend:
        metrics["rmse_without_trees_bp"] = rmse(replace(regressor, trees=None).predict(points) - changes)
    for kind in KIND_LABELS:
        if (rows := kinds == kind).any():
            metrics[f"{kind}_runs"] = float(rows.sum())
            metrics[f"{kind}_rmse_bp"] = rmse(errors[rows])
            metrics[f"{kind}_max_error_bp"] = float(1e4 * np.abs(errors[rows]).max() / base_be)
            metrics[f"{kind}_coverage"] = float(covered[rows].mean())
    return metrics
