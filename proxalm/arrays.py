"""Names for the array types, and the helpers that every package needs on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]


def sum_by(group: Ints, amounts: Array) -> Array:
    return np.bincount(group, amounts).astype(float)


def group_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct rows in order of appearance.

    Returns each row's group and each group's first row.
    """
    import pandas as pd

    group = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(distinct) + codes)[0].astype(np.int64)
    is_first = np.diff(np.maximum.accumulate(group), prepend=-1) > 0
    return group, np.flatnonzero(is_first)


def repeated(*columns: NDArray[Any]) -> Mask:
    """The rows that an earlier one equals."""
    return ~np.isin(np.arange(len(columns[0])), group_rows(*columns)[1])
