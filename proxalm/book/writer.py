"""Writes tables as CSV or Excel: whole or not at all, and never over an input."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from proxalm.errors import InputError

_EXCEL_ROWS = 1_048_575
_FORMULA = r"^([=@\t\r]|[-+](?![\d.]+$))"


def check_destination(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a destination before the work that would fill it is done."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: proxalm writes .csv and .xlsx files. End the name with one of them.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder does not exist. Create it first.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is one of the inputs, which proxalm never overwrites. Choose another name.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    partial = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        if path.suffix.lower() == ".xlsx":
            if len(frame) > _EXCEL_ROWS:
                raise InputError(f"{path}: {len(frame):,} rows do not fit in a worksheet. Write a .csv file.")
            options = {"strings_to_formulas": False, "strings_to_urls": False}
            with pd.ExcelWriter(partial, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
                frame.to_excel(writer, index=False, freeze_panes=(1, 0))
                next(iter(writer.sheets.values())).set_column(0, frame.shape[1] - 1, 18)
        else:
            _without_formulas(frame).to_csv(partial, index=False, lineterminator="\n")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Close it, or choose another name.") from None
    finally:
        partial.unlink(missing_ok=True)


def _without_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run."""
    texts = frame.select_dtypes(include=["object", "str"])
    risky = {name: frame[name].astype("str").str.match(_FORMULA, na=False) for name in texts}
    return frame.assign(**{n: frame[n].mask(at, "'" + frame[n].astype("str")) for n, at in risky.items() if at.any()})
