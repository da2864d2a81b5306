"""What every study gives back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from proxalm.results import Result

Rows: TypeAlias = list[dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Study(Result):
    warnings: Sequence[str] = ()
    run_id: str | None = None  # in MLflow, if the study was tracked
    _about: str = ""  # the data studied, in words
    _table: pd.DataFrame = field(repr=False, compare=False)
    _trials: Mapping[str, Sequence[Any]] = field(default_factory=dict, repr=False, compare=False)
    _metrics: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)

    def table(self) -> pd.DataFrame:
        """What `--out` writes."""
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        return _without_nan(super().to_dict())


def rows_of(frame: pd.DataFrame) -> Rows:
    """What has no estimate is None."""
    return _without_nan(frame.to_dict("records"))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
