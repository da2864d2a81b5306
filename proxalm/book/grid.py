"""A CSV file or a worksheet as columns of text under a header. No cell is interpreted here."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from proxalm.arrays import Ints, Mask
from proxalm.book.text import decode, plain, read_bytes
from proxalm.book.workbook import SIGNATURES, Workbook
from proxalm.errors import InputError

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS = 50


@dataclass(frozen=True)
class Column:
    text: Any  # a pyarrow array of trimmed strings; "" is an empty cell
    native: Mask | None = None  # cells that a workbook stores as numbers, free of any dialect


@dataclass(frozen=True)
class Grid:
    label: str
    header: list[str]
    columns: list[Column]
    rows: Ints  # each record's row number, as a spreadsheet shows it
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def read_grid(path: Path, label: str, sheet: str | None, names: Collection[str], blanks: bool) -> Grid:
    """Read a table whose header is the row that holds the most of `names`.

    Empty rows are skipped, unless `blanks` says that they mean something.
    """
    data = read_bytes(path, label)
    if data.startswith(SIGNATURES):
        grid = _from_workbook(Workbook(data, label), sheet, names)
    elif sheet is not None:
        raise InputError(f'{label}: not a workbook, so it has no sheet "{sheet}". Remove "sheet".')
    else:
        grid = _from_text(decode(data, label), label, names)
    filled = np.zeros(len(grid.rows), dtype=bool)
    for column in grid.columns:
        filled |= np.asarray(pc.not_equal(column.text, ""))
    filled |= blanks
    if not filled.any():
        raise InputError(f"{grid.label}: there is no row under the header. Check the file and the sheet.")
    if filled.all():
        return grid
    columns = [Column(c.text.filter(filled), None if c.native is None else c.native[filled]) for c in grid.columns]
    return Grid(grid.label, grid.header, columns, grid.rows[filled], grid.delimiter, grid.notes)


def cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.date().isoformat()
    return str(cell).strip()


def sheet_grid(label: str, header: Sequence[Any], body: Sequence[Sequence[Any]], first_row: int) -> Grid:
    """A grid from a block of a worksheet's cells."""
    columns = []
    for index in range(len(header)):
        cells = [row[index] for row in body]
        native = np.array([type(cell) in (int, float) for cell in cells], dtype=bool)
        columns.append(Column(pa.array([cell_text(cell) for cell in cells], pa.string()), native))
    return Grid(label, [cell_text(cell) for cell in header], columns, np.arange(len(body)) + first_row)


def _find_header(rows: Sequence[Sequence[Any]], names: Collection[str]) -> tuple[tuple[int, int], int]:
    """The header's score (known names, filled cells) and position. Rows above it are titles."""
    scores = []
    for row in rows[:_HEADER_SEARCH_ROWS]:
        headings = [plain(cell_text(cell)) for cell in row]
        scores.append((len(set(headings).intersection(names)), sum(map(bool, headings))))
    best = max(scores, default=(0, 0))
    if best[0] == 0:
        best = next((score for score in scores if score[1]), best)
    return best, scores.index(best) if scores else 0


def _from_workbook(workbook: Workbook, sheet: str | None, names: Collection[str]) -> Grid:
    sheets = {name: workbook.cells(name) for name in ([sheet] if sheet else workbook.sheets)}
    headers = {name: _find_header(cells, names) for name, cells in sheets.items() if cells}
    if not headers:
        raise InputError(f"{workbook.label}: the sheet is empty. Check the file and the sheet.")
    known = {name: score[0] for name, (score, _) in headers.items()}
    likely = [name for name in known if 2 * known[name] > max(known.values())] or list(known)
    if len(likely) > 1:
        raise InputError(
            f"{workbook.label}: several sheets could hold the table ({', '.join(likely)}). "
            'Name one with sheet = "..." in book.toml.'
        )
    cells, at = sheets[likely[0]], headers[likely[0]][1]
    label = f'{workbook.label}, sheet "{likely[0]}"' if len(workbook.sheets) > 1 else workbook.label
    grid = sheet_grid(label, cells[at], cells[at + 1 :], at + 2)
    if not workbook.shows_errors and any("" in row for row in cells[at + 1 :]):
        grid.notes.append(f"{label}: in this format, errors such as #N/A read as empty cells. Save it as xlsx.")
    return grid


def _from_text(text: str, label: str, names: Collection[str]) -> Grid:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\n\x1a") + "\n"
    top = [line.rstrip("\n") for line in islice(io.StringIO(text[:1_000_000]), _HEADER_SEARCH_ROWS)]
    try:
        split = {
            d: [next(csv.reader([line], delimiter=d, skipinitialspace=True), []) for line in top] for d in _DELIMITERS
        }
    except csv.Error as error:
        raise InputError(f"{label}: not a table ({error}). Save it as CSV or xlsx.") from None
    found = {d: _find_header(rows, names) for d, rows in split.items()}
    delimiter = max(found, key=lambda d: found[d][0])
    (_, width), at = found[delimiter]
    if width == 0:
        raise InputError(f"{label}: the file is empty. Check the path.")
    header = [cell.strip() for cell in split[delimiter][at]]
    if len(header) == 1:
        delimiter = ";"  # so that a decimal comma in a lone column is not taken for a separator
    body = text[sum(len(line) + 1 for line in top[: at + 1]) :]
    notes: list[str] = []
    arrays = _split_regular(body, delimiter, len(header))
    if arrays is None:
        arrays = _split_any(body, delimiter, header, label, at + 2, notes)
    columns = [Column(pc.utf8_trim_whitespace(array)) for array in arrays]
    return Grid(label, header, columns, np.arange(len(arrays[0])) + at + 2, delimiter, notes)


def _split_regular(body: str, delimiter: str, width: int) -> list[Any] | None:
    """The fast way, for files with one full record on each line. None for any other."""
    if f'{delimiter} "' in body or body.count('"') % 2:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [c.combine_chunks() for c in table.columns] if len(table) == body.count("\n") else None


def _split_any(body: str, delimiter: str, header: list[str], label: str, first_row: int, notes: list[str]) -> list[Any]:
    width = len(header)
    named = max(index for index, heading in enumerate(header) if heading) + 1
    records: list[list[str]] = []
    try:
        reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
        for record in reader:
            records.append(record)
    except csv.Error as error:
        raise InputError(
            f"{label}, row {first_row + len(records)}: a quotation mark is misplaced or never closed "
            f"({error}). Correct the row."
        ) from None
    usual = Counter(len(record) for record in records if record).most_common(1)
    for row, record in enumerate(records, first_row):
        if not any(cell.strip() for cell in record):
            continue
        # A row longer than its fellows has an extra separator, even when its last cell is empty.
        too_long = any(cell.strip() for cell in record[width:]) or len(record) > max(width, usual[0][0])
        if len(record) < named or too_long:
            raise InputError(
                f"{label}, row {row}: {len(record)} cell(s) under a header of {width}. Look for a missing "
                "or extra separator, an unquoted decimal comma, or a note that is not part of the table."
            )
        if any(re.search(f"\n.*{re.escape(delimiter)}", cell) for cell in record):
            notes.append(
                f"{label}, row {row}: a quoted cell runs over several lines that look like rows. "
                "If they are rows, remove the quotation marks."
            )
    return [pa.array([r[i] if i < len(r) else "" for r in records], pa.string()) for i in range(width)]
