"""Reads `book.toml` into `Settings`, and fingerprints what it points at."""

import glob
import hashlib
import json
import tomllib
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from proxalm.book.sections import Source
from proxalm.book.settings import FORMAT, Settings
from proxalm.book.text import decode, read_bytes
from proxalm.errors import InputError, suggest

_NO_EFFECT_ON_MODELS = {"format", "name", "solvency"}
_OPTIONAL_SCENARIO_FILES = ("inflation", "dividend_yield", "rent_yield")


@dataclass(frozen=True)
class Config:
    """A book before its tables are read: cheap to get, and enough to find its models."""

    path: Path
    settings: Settings
    overrides: Mapping[str, Any]

    @property
    def folder(self) -> Path:
        return self.path.parent

    def locate(self, source: Source) -> Path:
        return self.folder / source.file.replace("\\", "/")

    def sources(self) -> list[tuple[str, Source]]:
        """Every table file, with the section that names it."""
        s = self.settings
        found: list[tuple[str, Source | None]] = [("assets", source) for source in s.assets]
        found += [(key, getattr(s, key)) for key in ("policies", "curve", "mortality", "lapses", "runs")]
        if s.mortality:
            found += [("mortality", s.mortality.male), ("mortality", s.mortality.female)]
        market = (s.scenarios.swaptions, s.scenarios.jlt.transitions, *self.scenario_files().values())
        found += [("scenarios", source) for source in market]
        return [(section, source) for section, source in found if source and source.file]

    def scenario_files(self) -> dict[str | int, Source]:
        """The imported scenarios: each series under its name, and each year's curves under the year."""
        files, horizon = self.settings.scenarios.files, self.settings.horizon
        if files is None:
            return {}
        folder = PurePosixPath(files.folder.replace("\\", "/"))
        names: dict[str | int, str] = {name: getattr(files, name) for name in ("deflator", "equity", "property")}
        for name in _OPTIONAL_SCENARIO_FILES:
            if name in files.model_fields_set or (self.folder / folder / getattr(files, name)).exists():
                names[name] = getattr(files, name)
        if not (self.folder / folder).is_dir():
            raise InputError(f"book.toml, [scenarios.files]: no folder {self.folder / folder}. Correct the path.")
        for year in range(horizon + 1):
            name = files.curves.replace("\\", "/").replace("{year}", str(year))
            pattern = "*".join(map(glob.escape, name.split("*")))
            matches = glob.glob(pattern, root_dir=self.folder / folder)  # noqa: PTH207 (Path.glob refuses absolute ones)
            if len(matches) != 1:
                fix = f"Give the curves of every year, or set horizon = {year - 1}" if year > 1 and not matches else ""
                raise InputError(
                    f"book.toml, [scenarios.files]: {len(matches) or 'no'} files match {folder / name}, the curves "
                    f"of year {year} of {horizon}. {fix or 'Correct the name in curves'}."
                )
            names[year] = matches[0]
        return {key: Source(file=str(folder / name), decimal=files.decimal) for key, name in names.items() if name}

    def files(self) -> list[Path]:
        return [self.path, *(self.locate(source) for _, source in self.sources())]

    def fingerprints(self) -> dict[str, str]:
        """A hash for each section of its settings and its files' contents.

        Keys left at their defaults and files' names stay out, so that neither a release that adds
        a setting nor a renamed file makes a model look stale.
        """
        dumped = self.settings.model_dump(mode="json", exclude_defaults=True, exclude=_NO_EFFECT_ON_MODELS)
        hashes = {
            section: hashlib.sha256(json.dumps(_without_paths(content), sort_keys=True).encode())
            for section, content in dumped.items()
        }
        for section, source in self.sources():
            hashes[section].update(read_bytes(self.locate(source), source.file))
        return {section: digest.hexdigest()[:16] for section, digest in hashes.items()}


def read_config(location: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a book's folder or its `book.toml`. `overrides` maps `section.key` to a value."""
    path = Path(location).absolute()
    if path.is_dir():
        path /= "book.toml"
    if not path.is_file() or path.suffix.lower() != ".toml":
        raise InputError(
            f"{location}: no book.toml here. Give the folder of a book, or make one with `proxalm init DIR`."
        )
    try:
        document = tomllib.loads(decode(read_bytes(path, path.name), path.name).replace("\r\n", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path.name}: {error}. Put text and percentages in quotes, and write paths with /.") from None
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{path.name}: format = {document['format']!r}, but this proxalm reads format {FORMAT}. "
            "Correct it, or upgrade proxalm."
        )
    document.setdefault("name", path.resolve().parent.name or "Book")
    overrides = dict(overrides or {})
    for key, value in overrides.items():
        _override(document, key, value)
    try:
        return Config(path, Settings.model_validate(document), overrides)
    except ValidationError as error:
        lines = dict.fromkeys(_describe(problem, path.name, overrides) for problem in error.errors())
        raise InputError("\n".join(lines)) from None


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    """Read `section.key=value` arguments. A value is TOML, or else plain text."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write section.key=value, as in expenses.per_policy=25.")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text.strip()
    return overrides


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    node: Any = document
    for section in sections:
        if isinstance(node, list) and section.isdigit() and 1 <= int(section) <= len(node):
            node = node[int(section) - 1]
        elif isinstance(node, dict):
            node = node.setdefault(section, {})
        else:
            node = None
    if isinstance(node, list) and len(node) == 1:
        node = node[0]
    if not isinstance(node, dict):
        raise InputError(
            f"--set {key}: no such setting. Write section.key; asset files are numbered, as in assets.1.file."
        )
    node[name] = value


def _describe(problem: ErrorDetails, file: str, overrides: Mapping[str, Any]) -> str:
    location = problem["loc"]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in location)
    origin = "--set" if key and any(f"{name}.".startswith(f"{key}.") for name in overrides) else file
    if problem["type"] == "extra_forbidden":
        return f'{origin}: unknown setting "{key}". {suggest(str(location[-1]), _keys_at(location[:-1]))}'
    if problem["type"] == "missing":
        return f'{origin}: "{key}" is missing. Add it.'
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    key = key.removesuffix(".[key]")
    if isinstance(problem["input"], dict):
        return f"{origin}{f', [{key}]' if key else ''}: {reason}."
    hint = ""
    if problem["type"] in {"less_than", "less_than_equal"} and isinstance(problem["input"], float | int):
        limit = next(iter(problem.get("ctx", {}).values()))
        hint = ' Rates are decimals: write 2.5% as 0.025 or "2.5%".' if limit <= 1 else ""
    return f"{origin}: {key} = {problem['input']!r} cannot be used: {reason}.{hint}"


def _keys_at(location: tuple[int | str, ...]) -> list[str]:
    model: Any = Settings
    for part in location:
        if isinstance(part, str):
            annotation = model.model_fields[part].annotation
            candidates = (annotation, *typing.get_args(annotation))
            model = next(c for c in candidates if isinstance(c, type) and issubclass(c, BaseModel))
    return list(model.model_fields)


def _without_paths(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _without_paths(value) for key, value in content.items() if key not in ("file", "folder")}
    if isinstance(content, list):
        return [_without_paths(value) for value in content]
    return content
