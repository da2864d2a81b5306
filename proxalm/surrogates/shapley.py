"""Shapley values from `shap`, with the base case as the only background."""

from collections.abc import Callable

import numpy as np

from proxalm.arrays import Array
from proxalm.surrogates.space import Space

_DRIVER_POINTS = 128
_DRIVER_ORDERS = 4


def exact_contributions(change: Callable[[Array], Array], players: int) -> Array:
    """`change` values rows of switches: 1 where a shock applies, 0 where it does not.

    Switches, not sizes: `shap` would take a very small shock for no shock.
    """
    if players < 2:
        return change(np.eye(players)) if players else np.empty(0)
    import shap  # takes seconds

    explainer = shap.ExactExplainer(change, np.zeros((1, players)))
    return explainer(np.ones((1, players)), max_evals=2**players, silent=True).values[0]


def mean_contributions(change: Callable[[Array], Array], space: Space) -> Array:
    """Each factor's mean absolute Shapley value when all of them move over their ranges."""
    import shap
    from scipy.stats import qmc

    factors = len(space.ranges)
    low, high = space.bounds.T
    points = low + qmc.Sobol(factors, rng=0).random(_DRIVER_POINTS) * (high - low)
    explainer = shap.PermutationExplainer(change, np.zeros((1, factors)), seed=0)
    return np.abs(explainer(points, max_evals=_DRIVER_ORDERS * (2 * factors + 1), silent=True).values).mean(axis=0)
