"""A file of questions: a column for each factor, a row for each question, empty for unshocked."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from proxalm.book.reader.table import Limits, Schema, Table
from proxalm.book.sections import Source
from proxalm.errors import InputError, suggest
from proxalm.features.factors import Catalogue, Factor
from proxalm.features.shocks import Shocks, impossible

log = logging.getLogger(__name__)
_NAMES = ("id", "question", "scenario", "label", "nom", "run")


def read_questions(path: Path, factors: Catalogue, targets: Sequence[str] = ()) -> list[tuple[str, Shocks]]:
    """Each row's name and shocks. A row without a name is called by its number. `targets` are passed over."""
    schema: Schema = {"name": [n for n in _NAMES if n not in factors], **dict.fromkeys([*factors, *targets], ())}
    table = Table.read(path, Source(file=str(path)), schema, blanks=True)
    for heading in table.unused():
        raise InputError(f'{table.label}, column "{heading}": unknown factor. {suggest(heading, ["name", *factors])}')
    sizes = {name: _read_sizes(table, factor) for name, factor in factors.items() if table.has(name)}
    if not sizes:
        raise InputError(f"{table.label}: no column is a factor. {suggest('', factors)}")
    for warning in table.finish().warnings:
        log.warning(warning)
    return [
        (
            name or f"row {row}",
            {factor: column[at] for factor, column in sizes.items() if not np.isnan(column[at])},
        )
        for at, (name, row) in enumerate(zip(table.texts("name"), table.rows, strict=True))
    ]


def _read_sizes(table: Table, factor: Factor) -> list[float]:
    sizes, (low, high) = table.numbers(factor.name, Limits(), needed=False), factor.possible
    table.reject((sizes < low) | (sizes > high), factor.name, lambda at: str(impossible(factor, sizes[at])))
    bare = np.array([text[-1:].isdigit() for text in table.texts(factor.name)])
    table.warn(
        bare & (np.abs(sizes) >= 1) & bool(factor.unit),
        factor.name,
        lambda at: f"read as {factor.show(sizes[at])}. Is a % sign missing?",
    )
    return sizes.tolist()
