"""Where a book's labels, runs and models are kept. A store keeps working when it is moved or copied."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from proxalm.book.config import Config
from proxalm.errors import InputError

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


@dataclass(frozen=True)
class Store:
    folder: Path
    model_name: str
    server: str | None  # a team's tracking server, which then holds the runs and models

    @classmethod
    def named(cls, name: str, folder: str | Path) -> "Store":
        name = re.sub(r"[/:\\']", "-", name)  # MLflow refuses these in a name
        return cls(Path(folder).resolve(), name, os.environ.get("MLFLOW_TRACKING_URI") or None)

    @classmethod
    def of(cls, config: Config, folder: str | Path | None) -> "Store":
        store = cls.named(config.settings.name, folder or config.folder / ".proxalm")
        if folder is None and store.server is None:
            # A book's own store holds no other book, so its models stay with it when it is renamed.
            names = store.query("SELECT name FROM registered_models")
            if len(names) == 1:
                return cls(store.folder, names[0][0], None)
        return store

    @property
    def labels(self) -> Path:
        return self.folder / "labels.sqlite"

    @property
    def database(self) -> Path:
        return self.folder / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.folder / "artifacts"

    @property
    def tracking_uri(self) -> str:
        return self.server or "sqlite:///" + self.database.as_posix().replace("%", "%25").replace("?", "%3F")

    @property
    def artifact_location(self) -> str | None:
        """None lets a server choose. With a bare database, MLflow would choose the working folder."""
        if not self.server:
            return self.artifacts.as_uri()
        if self.server.startswith("sqlite:///"):
            return Path(self.server.removeprefix("sqlite:///")).resolve().with_name("mlartifacts").as_uri()
        return None

    def create(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with self.locked():
                pass
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self.folder}: cannot be written ({error}). Choose a folder with --store.") from None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One training at a time writes to MLflow. The system frees the lock of a process that dies."""
        with closing(sqlite3.connect(self.folder / "lock", timeout=600, isolation_level=None)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            yield

    @contextmanager
    def creating_database(self) -> Iterator[None]:
        """MLflow cannot open a database that it was killed while creating. That one holds nothing, and is removed."""
        marker = self.folder / "creating"
        if marker.exists() and not self.query("SELECT 1 FROM runs LIMIT 1"):
            for leftover in self.folder.glob(f"{self.database.name}*"):
                leftover.unlink()
        if not self.database.exists():
            marker.touch()
        yield
        marker.unlink(missing_ok=True)

    def query(self, sql: str, *parameters: str) -> list[tuple[str, ...]]:
        """Read MLflow's database directly. MLflow itself takes seconds to open it, and may write to it."""
        if not self.database.is_file():
            return []
        try:
            with closing(sqlite3.connect(self.database, timeout=60)) as database:
                return database.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            if "no such table" in str(error):  # a first training stopped while MLflow was creating them
                return []
            raise InputError(f"{self.database}: cannot be read ({error}). Restore it from a backup.") from None

    def relocate(self) -> None:
        """Point MLflow's absolute paths at this folder, if the store was written elsewhere."""
        here = self.artifacts.as_uri()
        found = self.query("SELECT artifact_location FROM experiments WHERE artifact_location LIKE 'file:%/artifacts'")
        for there in {row[0] for row in found} - {here}:
            with closing(sqlite3.connect(self.database, timeout=60)) as database, database:
                for table, column in _PATH_COLUMNS:
                    database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (there, here))
