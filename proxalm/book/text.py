"""From a path to bytes, from bytes to text, and from a heading to a comparable name."""

import codecs
import re
import unicodedata
from pathlib import Path

from proxalm.errors import InputError


def read_bytes(path: Path, label: str) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{label}: no such file (looked for {path}). Correct the path; "
            "in book.toml it is relative to the book's folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{label}: cannot be read ({error.strerror}). Give a file that no other program has locked."
        ) from None


def decode(data: bytes, label: str) -> str:
    """Text from UTF-8, UTF-16 or Windows-1252, whichever the bytes are."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InputError(f"{label}: not a text file that proxalm can read. Save it in UTF-8.")


def plain(heading: str) -> str:
    """A heading without its case, accents and punctuation: ` Date d'effet` gives `date_d_effet`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", letters.casefold()).strip("_")
