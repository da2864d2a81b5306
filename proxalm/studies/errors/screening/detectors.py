"""Three detectors of odd rows, which know no insurance. Each gives a score, and flags some rows."""

import numpy as np
from sklearn.cluster import HDBSCAN, MiniBatchKMeans
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.metrics import pairwise_distances_argmin_min

from proxalm.arrays import Array, Ints, Mask
from proxalm.studies.common.features import some_rows

_CLUSTER_ROWS, _MOST_CLUSTERS = 1650, 600
_SMALL = 0.43  # of the mean size of a cluster
_DENSITY_ROWS, _MIN_POINTS = 4000, 100
Detection = tuple[Array, Mask]


def detect(x: Array, share: float | None, seed: int, telling: int = 0) -> dict[str, Detection]:
    """Each flags this `share` of the rows. Without one, as in the thesis: on a plane, by their own cut-offs.

    The forest splits on columns drawn at random, so it gets only the last `telling` ones, if any are.
    """
    rng = np.random.default_rng(seed)
    if share is None:
        x = PCA(min(2, x.shape[1]), random_state=seed).fit_transform(x.astype(float))
    sample = rng.permutation(some_rows(np.arange(len(x)), 100_000, rng))
    found = {
        "k_means": _k_means(x, sample, seed),
        "isolation_forest": _isolation(x[:, -telling:], sample, seed),
        "hdbscan": _density(x, sample),
    }
    return (
        found
        if share is None
        else {n: (score, score > np.quantile(score, 1 - share)) for n, (score, _) in found.items()}
    )


def _k_means(x: Array, sample: Ints, seed: int) -> Detection:
    """The distance to the nearest large cluster; and the members of the small ones."""
    k = int(np.clip(len(x) / _CLUSTER_ROWS, 8, _MOST_CLUSTERS))
    model = MiniBatchKMeans(k, n_init=1, batch_size=4096, max_iter=20, reassignment_ratio=0, random_state=seed).fit(
        x[sample]
    )
    labels = model.predict(x)
    small = np.bincount(labels, minlength=k) < _SMALL * len(x) / k
    return pairwise_distances_argmin_min(x, model.cluster_centers_[~small])[1], small[labels]


def _isolation(x: Array, sample: Ints, seed: int) -> Detection:
    score = -IsolationForest(n_estimators=100, random_state=seed).fit(x[sample]).score_samples(x)
    return score, score > elbow(np.sort(score))


def _density(x: Array, sample: Ints) -> Detection:
    """On a sample: the distance to the nearest row that is in a cluster; and the rows nearest to its noise."""
    seen = x[sample[:_DENSITY_ROWS]]
    noise = (
        HDBSCAN(max(round(_MIN_POINTS * len(seen) / len(x)), 10), allow_single_cluster=True, copy=True).fit_predict(
            seen
        )
        < 0
    )
    inside, outside = (
        pairwise_distances_argmin_min(x, seen[rows])[1] if rows.any() else np.full(len(x), 1e30)
        for rows in (~noise, noise)
    )
    return inside, outside < inside


def elbow(rising: Array) -> float:
    """The value at which the curve is farthest under its chord."""
    return float(rising[np.argmax(np.linspace(rising[0], rising[-1], len(rising)) - rising)])
