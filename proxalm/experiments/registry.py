"""Opens a version of a book's model, and says whether the book has changed since."""

from pathlib import Path

from proxalm.book.config import Config, read_config
from proxalm.book.model import Book
from proxalm.errors import InputError
from proxalm.experiments.store import Store
from proxalm.experiments.versions import Registry
from proxalm.features.custom import catalogue
from proxalm.surrogates.staleness import Staleness
from proxalm.surrogates.surrogate import Surrogate

BookLike = Book | Config | str | Path


def config_of(book: BookLike) -> Config:
    """A book's settings, without reading its tables."""
    return book.config if isinstance(book, Book) else book if isinstance(book, Config) else read_config(book)


def fingerprints_of(book: BookLike) -> dict[str, str]:
    return dict(book.fingerprints) if isinstance(book, Book) else config_of(book).fingerprints()


def load_surrogate(book: BookLike, version: int | None = None, *, store: str | Path | None = None) -> Surrogate:
    """A trained model of a book: the champion, unless a `version` is given.

    Given a path, the book's tables are not read unless the simulator has to answer.
    """
    config = config_of(book)
    registry = Registry.read(Store.of(config, store))
    source = book if isinstance(book, Book) else config
    return open_version(registry, registry.choose(version), source, fingerprints_of(source))


def open_version(registry: Registry, chosen: int, book: Book | Config, now: dict[str, str]) -> Surrogate:
    """`now` holds the book's fingerprints."""
    config, model = config_of(book), registry.model(chosen)

    def read() -> Book:
        from proxalm.features.loading import prepare_book  # an instant answer never loads the table reader

        loaded = book if isinstance(book, Book) else prepare_book(config)
        if loaded.fingerprints != now:
            raise InputError("The book's files have changed since this model was opened. Call load_surrogate again.")
        return loaded

    changed = registry.entries[chosen].changes(now)
    overridden = any(key.split(".")[0] in changed for key in config.overrides)
    current = max((number for number, entry in registry.entries.items() if not entry.changes(now)), default=None)
    staleness = Staleness(changed, overridden, current) if changed else None
    return Surrogate(model, chosen, read, catalogue(config.settings), staleness)
