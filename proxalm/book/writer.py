"""Writes tables and pictures: whole or not at all, and never over an input."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from proxalm.errors import InputError

_EXCEL_ROWS = 1_048_575
_FORMULA = r"^([=@\t\r]|[-+](?![\d.]+$))"


def check_destination(path: Path, inputs: Iterable[Path], endings: tuple[str, ...] = (".csv", ".xlsx")) -> None:
    """Refuse a destination before the work that would fill it is done."""
    if path.suffix.lower() not in endings:
        choices = f"{', '.join(endings[:-1])} and {endings[-1]}"
        raise InputError(f"{path}: proxalm writes {choices} files. End the name with one of them.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder does not exist. Create it first.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is one of the inputs, which proxalm never overwrites. Choose another name.")


def check_empty_folder(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} exists and is not an empty folder. Choose a new one, so that no two sets are mixed."
        )


def write_table(frame: pd.DataFrame, path: Path) -> None:
    with _replacing(path) as partial:
        if path.suffix.lower() == ".xlsx":
            if len(frame) > _EXCEL_ROWS:
                raise InputError(f"{path}: {len(frame):,} rows do not fit in a worksheet. Write a .csv file.")
            options = {"strings_to_formulas": False, "strings_to_urls": False}
            with pd.ExcelWriter(partial, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
                frame.to_excel(writer, index=False, freeze_panes=(1, 0))
                next(iter(writer.sheets.values())).set_column(0, frame.shape[1] - 1, 18)
        else:
            _without_formulas(frame).to_csv(partial, index=False, lineterminator="\n")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    return _without_formulas(frame).to_csv(index=False, lineterminator="\n").encode()


def write_bytes(content: bytes, path: Path) -> None:
    with _replacing(path) as partial:
        partial.write_bytes(content)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A file to fill, which takes the place of `path` once it is whole."""
    partial = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Close it, or choose another name.") from None
    finally:
        partial.unlink(missing_ok=True)


def _without_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run."""
    texts = frame.select_dtypes(include=["object", "str"])
    risky = {name: frame[name].astype("str").str.match(_FORMULA, na=False) for name in texts}
    safe = frame.assign(**{n: frame[n].mask(at, "'" + frame[n].astype("str")) for n, at in risky.items() if at.any()})
    return safe.rename(columns=lambda name: f"'{name}" if re.match(_FORMULA, str(name)) else name)
