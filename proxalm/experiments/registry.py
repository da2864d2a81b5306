"""Finds a version of a book's model, and says whether the book has changed since."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from proxalm.book.config import Config, read_config
from proxalm.book.model import Book, Fund
from proxalm.errors import InputError
from proxalm.experiments.store import Store
from proxalm.surrogates.model import Model
from proxalm.surrogates.surrogate import Staleness, Surrogate

CHAMPION = "champion"
INPUTS_TAG = "inputs"  # a version's fingerprints, as JSON
MODEL_PATH = "model"  # in a run's artifacts
DATA_FOLDER = "surrogate"


@dataclass(frozen=True)
class _Version:
    run_id: str
    inputs: dict[str, str]


def load_surrogate(
    book: Book | str | Path, version: int | None = None, *, store: str | Path | None = None
) -> Surrogate:
    """A trained model of a book: the champion, unless a `version` is given.

    Given a path, the book's tables are not read unless the simulator has to answer.
    """
    if isinstance(book, Book):
        return _open(book.config, book, version, store)
    return open_surrogate(read_config(book), version, store)


def open_surrogate(config: Config, version: int | None, store: str | Path | None) -> Surrogate:
    return _open(config, None, version, store)


def _open(config: Config, book: Book | None, version: int | None, folder: str | Path | None) -> Surrogate:
    store = Store.of(config, folder)
    versions, champion = _from_server(store) if store.server else _from_database(store)
    if not versions:
        where = "on the server in MLFLOW_TRACKING_URI" if store.server else f"in {store.folder}"
        raise InputError(f'There is no model of "{store.model_name}" {where}. Run `proxalm train` on the book first.')
    chosen = champion if version is None else version
    if chosen is None or chosen not in versions:
        missing = "No version is the champion" if chosen is None else f"There is no version {chosen!r}"
        raise InputError(f"{missing}. Give --version with one of: {', '.join(map(str, sorted(versions)))}.")
    model = _load(store, versions[chosen].run_id)

    now = book.fingerprints if book else config.fingerprints()

    def fund() -> Fund:
        from proxalm.features.loading import prepare_book  # an instant answer never loads the table reader

        loaded = book or prepare_book(config)
        if loaded.fingerprints != now:
            raise InputError("The book's files have changed since this model was opened. Call load_surrogate again.")
        return loaded.fund

    changed = tuple(_differences(model.origin.fingerprints, now))
    overridden = any(key.split(".")[0] in changed for key in config.overrides)
    current = max((number for number, entry in versions.items() if entry.inputs == now), default=None)
    return Surrogate(model, chosen, fund, Staleness(changed, overridden, current) if changed else None)


def _differences(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [section for section in dict.fromkeys([*now, *then]) if then.get(section) != now.get(section)]


def _from_database(store: Store) -> tuple[dict[int, _Version], int | None]:
    rows = store.query(
        "SELECT v.version, v.run_id, t.value FROM model_versions v "
        "JOIN model_version_tags t ON t.name = v.name AND t.version = v.version AND t.key = ? WHERE v.name = ?",
        INPUTS_TAG,
        store.model_name,
    )
    aliased = store.query(
        "SELECT version FROM registered_model_aliases WHERE name = ? AND alias = ?",
        store.model_name,
        CHAMPION,
    )
    versions = {int(number): _Version(run_id, json.loads(inputs)) for number, run_id, inputs in rows}
    return versions, int(aliased[0][0]) if aliased else None


def _from_server(store: Store) -> tuple[dict[int, _Version], int | None]:
    from proxalm.experiments.client import connect

    with connect(store) as client:
        found = [v for v in client.search_model_versions(f"name = '{store.model_name}'") if INPUTS_TAG in v.tags]
        champion = client.get_registered_model(store.model_name).aliases.get(CHAMPION) if found else None
    versions = {int(v.version): _Version(str(v.run_id), json.loads(v.tags[INPUTS_TAG])) for v in found}
    return versions, None if champion is None else int(champion)


def _load(store: Store, run_id: str) -> Model:
    inside = f"{MODEL_PATH}/data/{DATA_FOLDER}"
    if not store.server:
        return Model.load(store.artifacts / run_id / "artifacts" / inside)
    from proxalm.experiments.client import connect

    with connect(store) as client, tempfile.TemporaryDirectory() as scratch:
        return Model.load(Path(client.download_artifacts(run_id, inside, scratch)))
