"""Lists the versions, and moves the champion. Every move is recorded on the registered model."""

import getpass
import json
import logging
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from proxalm.book.config import Config
from proxalm.errors import InputError
from proxalm.experiments.gates import failed_gates
from proxalm.experiments.registry import BookLike, config_of, fingerprints_of
from proxalm.experiments.store import Store
from proxalm.experiments.versions import CHAMPION, Registry
from proxalm.results import Result

log = logging.getLogger(__name__)
_TAG = "promotion."  # then the move's number
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class Promotion(Result):
    version: int  # the champion from then on
    previous: int | None
    by: str
    at: str  # UTC
    reason: str
    rollback: bool
    forced: bool
    failed_gates: tuple[str, ...]


@dataclass(frozen=True)
class VersionInfo(Result):
    version: int
    family: str
    champion: bool
    stale: bool
    changed: tuple[str, ...]  # the sections of the book that make it stale
    targets: tuple[str, ...]
    trained_at: str  # UTC
    valuation_date: str | None
    failed_gates: tuple[str, ...]
    metrics: dict[str, float]


@dataclass(frozen=True)
class Versions(Result):
    versions: tuple[VersionInfo, ...]
    promotions: tuple[Promotion, ...]


def versions(book: BookLike, *, store: str | Path | None = None) -> Versions:
    """Every version of the book's model, with its own test errors, and who moved the champion."""
    config, now = config_of(book), fingerprints_of(book)
    return versions_in(Registry.read(Store.of(config, store)), config, now)


def versions_in(registry: Registry, config: Config, now: dict[str, str]) -> Versions:
    return Versions(tuple(_describe(registry, n, config, now) for n in sorted(registry.entries)), _history(registry))


def promote(
    book: BookLike,
    version: int | None = None,
    *,
    reason: str = "",
    by: str | None = None,
    force: bool = False,
    rollback: bool = False,
    store: str | Path | None = None,
) -> Promotion:
    """Make a version answer by default. It must pass the gates and be up to date, unless `force` is set.

    `rollback` undoes the last promotion instead.
    """
    from proxalm.experiments.client import connect

    if rollback == (version is not None):
        raise InputError("Give either the version to promote, or --rollback.")
    if max(len(reason), len(by or "")) > _LONGEST_TEXT:
        raise InputError(f"Keep the reason and the name under {_LONGEST_TEXT} characters.")
    config, now = config_of(book), fingerprints_of(book)
    place = Store.of(config, store)
    Registry.read(place)  # before the lock, which would create a store where there is none
    place.create()
    with place.locked(), connect(place) as client:
        registry = Registry.read(place)
        history = _history(registry)
        chosen = registry.choose(_last_champion(history, registry.champion) if rollback else version)
        info = _describe(registry, chosen, config, now)
        failed = [*info.failed_gates, *[f"it is stale: the book's {', '.join(info.changed)} changed"] * info.stale]
        if failed and not (force or rollback):
            raise InputError(
                f"Version {chosen} is not promoted:\n"
                + "".join(f"- {line}\n" for line in failed)
                + 'Train again, or promote it all the same with --force --reason "...".'
            )
        for line in failed:
            log.warning(f"Version {chosen} is now the champion, though {line}.")
        before = [name for n, entry in registry.entries.items() if n == registry.champion for name in entry.targets]
        if lost := [name for name in before if name not in info.targets]:
            log.warning(f"The champion no longer answers for {', '.join(lost)}, which version {chosen} did not learn.")
        if failed and not reason:
            log.warning("No reason is recorded for that. Give one with --reason.")
        move = Promotion(
            chosen, registry.champion, by or login(), _time(), reason, rollback, bool(failed), tuple(failed)
        )
        if not place.server:
            place.relocate()
        # The record comes first: a move must never be made without one.
        client.set_registered_model_tag(
            place.model_name, f"{_TAG}{len(history) + 1:04d}", json.dumps(asdict(move), ensure_ascii=False)
        )
        client.set_registered_model_alias(place.model_name, CHAMPION, str(chosen))
    return move


def _describe(registry: Registry, number: int, config: Config, now: dict[str, str]) -> VersionInfo:
    entry, metrics, s = registry.entries[number], registry.metrics(number), config.settings
    changed = entry.changes(now)
    return VersionInfo(
        number,
        entry.tags.get("family", ""),
        number == registry.champion,
        bool(changed),
        changed,
        tuple(entry.targets),
        _time(entry.created / 1000),
        entry.tags.get("valuation_date") or None,
        tuple(failed_gates(metrics, entry.targets, s.gates, outside=s.runs is not None)),
        metrics,
    )


def _history(registry: Registry) -> tuple[Promotion, ...]:
    records = [json.loads(text) for key, text in sorted(registry.tags.items()) if key.startswith(_TAG)]
    return tuple(Promotion(**record | {"failed_gates": tuple(record["failed_gates"])}) for record in records)


def _last_champion(history: tuple[Promotion, ...], champion: int | None) -> int:
    """Each rollback undoes one more promotion."""
    undone: list[int] = []
    for move in history:
        if move.rollback:
            undone = undone[: len(undone) - undone[::-1].index(move.version) - 1] if move.version in undone else []
        elif move.previous not in (None, move.version):
            undone.append(move.previous or 0)
    earlier = [version for version in undone if version != champion]
    if not earlier:
        raise InputError("There is no promotion to roll back. Promote the version that you want.")
    return earlier[-1]


def login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container may have none
        return "unknown"


def _time(seconds: float | None = None) -> str:
    moment = datetime.now(UTC) if seconds is None else datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="seconds")
