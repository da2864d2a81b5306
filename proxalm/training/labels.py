"""Labels: the simulator's BE and VIF under each shock, cached so that no run is made twice."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from proxalm.alm.compiled import SOURCE_DIGEST
from proxalm.alm.valuation import simulate
from proxalm.arrays import Array
from proxalm.book import model
from proxalm.book.model import Fund
from proxalm.errors import InputError
from proxalm.features import factors, shocks
from proxalm.features.shocks import Shocks, apply_shocks
from proxalm.progress import track

TARGETS = ("be", "vif")
_COMMIT_EVERY = 50


class Labeller:
    """Values one fund, on the same random numbers for every shock."""

    def __init__(self, fund: Fund, cache: Path) -> None:
        self.fund, self.simulated, self.reused = fund, 0, 0
        self._cache, self._digest = cache, fund_digest(fund)

    def changes(self, questions: Sequence[Shocks], description: str) -> dict[str, Array]:
        """Each target's change from the base case."""
        try:
            with closing(sqlite3.connect(self._cache, timeout=600)) as database:
                database.execute("CREATE TABLE IF NOT EXISTS labels (key TEXT PRIMARY KEY, label TEXT NOT NULL)")
                base, *labels = self._labels([{}, *questions], description, database)
        except sqlite3.Error as error:
            raise InputError(
                f"{self._cache}: the label cache cannot be used ({error}). Delete it: it holds nothing that "
                "cannot be computed again."
            ) from None
        return {name: np.array([label[name] for label in labels]) - base[name] for name in TARGETS}

    def _labels(
        self, questions: list[Shocks], description: str, database: sqlite3.Connection
    ) -> list[dict[str, float]]:
        labels, fresh = [], list[tuple[str, str]]()
        try:
            for question in track(questions, description):
                key = hashlib.sha256(json.dumps([self._digest, question], sort_keys=True).encode()).hexdigest()
                if found := database.execute("SELECT label FROM labels WHERE key = ?", [key]).fetchall():
                    labels.append(json.loads(found[0][0]))
                    self.reused += bool(question)
                    continue
                run = simulate(apply_shocks(self.fund, question))
                labels.append({name: getattr(run, name) for name in TARGETS})
                fresh.append((key, json.dumps(labels[-1])))
                self.simulated += bool(question)
                if len(fresh) == _COMMIT_EVERY:
                    _keep(fresh, database)
        finally:
            _keep(fresh, database)
        return labels


def fund_digest(fund: Fund) -> str:
    """A hash of everything that a label depends on, but the shock: data, settings and code."""
    digest = hashlib.sha256(SOURCE_DIGEST.encode())
    for module in (model, factors, shocks):
        digest.update(Path(str(module.__file__)).read_bytes())
    assets = fund.assets
    digest.update(fund.settings.model_dump_json(exclude={"name", "factors", "solvency"}).encode())
    digest.update(repr((assets.equity, assets.real_estate, assets.cash, fund.stress)).encode())
    tables = (fund.policies, assets.bonds, fund.curve, fund.mortality, fund.lapses, fund.imported)
    columns = [column for table in tables if table is not None for column in table.columns().values()]
    for column in (*columns, fund.transitions):
        # Names bear on values only through the indices of laws and tables.
        if column is not None and column.dtype != object:
            digest.update(repr(column.shape).encode() + column.tobytes())
    return digest.hexdigest()


def _keep(fresh: list[tuple[str, str]], database: sqlite3.Connection) -> None:
    with database:
        database.executemany("INSERT OR IGNORE INTO labels VALUES (?, ?)", fresh)
    fresh.clear()
