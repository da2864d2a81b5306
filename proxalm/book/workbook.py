"""The cells of an Excel workbook, its errors included."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from proxalm.book.text import read_bytes
from proxalm.errors import InputError, suggest

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SUSPECT = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >]""")  # an error cell, or a formula


class Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        self.label, self._data = label, data
        try:
            self._file = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self._parts = _sheet_parts(data)
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
            raise self._damaged(error) from None
        self.sheets = self._file.sheet_names

    @classmethod
    def open(cls, path: Path, label: str) -> "Workbook | None":
        data = read_bytes(path, label)
        return cls(data, label) if data.startswith(SIGNATURES) else None

    @property
    def shows_errors(self) -> bool:
        """Only xlsx does: in the other formats a cell in error cannot be told from an empty one."""
        return bool(self._parts)

    def cells(self, sheet: str) -> list[list[Any]]:
        if sheet not in self.sheets:
            raise InputError(f'{self.label}: no sheet "{sheet}". {suggest(sheet, self.sheets)}')
        try:
            cells: list[list[Any]] = self._file.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            for row, column, text in self._failed_cells(sheet):
                cells += [[] for _ in range(row + 1 - len(cells))]
                cells[row] += [""] * (column + 1 - len(cells[row]))
                cells[row][column] = text
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError, ValueError) as error:
            raise self._damaged(error) from None
        width = max(map(len, cells), default=0)
        for cells_of_row in cells:
            cells_of_row += [""] * (width - len(cells_of_row))
        return cells

    def _failed_cells(self, sheet: str) -> Iterator[tuple[int, int, str]]:
        """Cells such as #N/A, and formulas with no stored result. calamine gives both as empty."""
        if sheet not in self._parts:
            return
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            content = archive.read(self._parts[sheet])
        if not _SUSPECT.search(content):
            return
        row = -1
        for _, element in ElementTree.iterparse(io.BytesIO(content)):
            if element.tag.endswith("}row"):
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element:
                    column = _column_number(cell.get("r", "")) if cell.get("r") else column + 1
                    result = cell.findtext("{*}v")
                    if cell.get("t") == "e":
                        yield row, column, result or "#N/A"
                    elif not result and cell.find("{*}f") is not None and cell.get("t") not in ("str", "inlineStr"):
                        yield row, column, "#formula never calculated"
                element.clear()

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.label}: cannot be opened as a workbook ({error}). Save it again as xlsx.")


def _sheet_parts(data: bytes) -> dict[str, str]:
    """Where each sheet of an xlsx file is in its archive. Empty for another format."""
    if not data.startswith(SIGNATURES[0]):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet")
    targets = {link.attrib["Id"]: link.attrib["Target"].removeprefix("/xl/") for link in links}
    return {
        sheet.attrib["name"]: f"xl/{targets[link]}"
        for sheet in sheets
        for key, link in sheet.attrib.items()
        if key.endswith("}id")
    }


def _column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
