"""The base of every result that users get."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from pathlib import PurePath
from typing import Any


@dataclass(frozen=True)
class Result:
    def to_dict(self) -> dict[str, Any]:
        """The same document as the command prints with `--json`."""
        return _plain(self)


def _plain(value: Any) -> Any:
    if isinstance(value, float | str | int):  # first, as they are most of a document
        return value
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # one of numpy's scalars
        return value.item()
    return str(value) if isinstance(value, date | PurePath) else value
