"""Shapley values from `shap`, with the base case as the only background.

Its kernel explainer is exact when it may try every coalition, and unlike its exact explainer it does
not spend seconds compiling on the first call.
"""

from collections.abc import Callable

import numpy as np

from proxalm.arrays import Array
from proxalm.surrogates.space import Space

Change = Callable[[Array], Array]
_MOST_EXACT = 17  # players; beyond them, coalitions are sampled
_DRIVER_POINTS = 128
_DRIVER_COALITIONS = 300


def exact_contributions(change: Change, players: int) -> Array:
    """`change` values rows of switches: 1 where a shock applies, 0 where it does not.

    Switches, not sizes: `shap` would take a very small shock for no shock.
    """
    if players < 2:
        return change(np.eye(players)) if players else np.empty(0)
    return _shapley(change, np.ones((1, players)), 2 ** min(players, _MOST_EXACT))[0]


def mean_contributions(change: Change, space: Space) -> Array:
    """Each factor's mean absolute Shapley value when all of them move over their ranges."""
    from scipy.stats import qmc

    low, high = space.bounds.T
    points = low + qmc.Sobol(len(low), rng=0).random(_DRIVER_POINTS) * (high - low)
    return np.abs(_shapley(change, points, _DRIVER_COALITIONS)).mean(axis=0)


def _shapley(change: Change, points: Array, coalitions: int) -> Array:
    import shap  # takes over a second

    explainer = shap.KernelExplainer(change, np.zeros_like(points[:1]))
    # shap draws coalitions from numpy's global generator: seed it, then give the caller's state back.
    state = np.random.get_state()  # noqa: NPY002
    try:
        np.random.seed(0)  # noqa: NPY002
        return explainer.shap_values(points, nsamples=coalitions, l1_reg=False, silent=True)
    finally:
        np.random.set_state(state)  # noqa: NPY002
