"""Read a text file however it was saved: any Unicode encoding, any line ends."""

import codecs
import os
from pathlib import Path

from sweepkit._errors import SweepkitError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, such as an .xlsx, .ods or .docx file",
    b"\xd0\xcf\x11\xe0": "an .xls or .doc file",
    b"%PDF": "a PDF",
    b"{\\rtf": "rich text",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
}


def read_bytes(path: str | os.PathLike[str], limit: int = -1) -> bytes:
    """A file's content, up to `limit` bytes. Errors leave it to the caller to name the file."""
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:
            data = file.read(limit + 1 if limit >= 0 else -1)
    except OSError as error:
        raise SweepkitError(f"cannot read the file ({error.strerror}); check the path") from None
    if 0 <= limit < len(data):
        raise SweepkitError(f"the file is larger than the limit of {limit:,} bytes; check the path")
    for mark, kind in _NOT_TEXT.items():
        if data.startswith(mark):
            raise SweepkitError(f"the file is {kind}; save it as plain text (CSV for a table)")
    return data


def decode_unicode(data: bytes) -> str | None:
    """The text, or None if it is in some legacy code page, which a file does not name."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return decode(data, encoding)
    if b"\0" in data:
        # UTF-16 without a mark: the high byte of each ASCII character is 0.
        even, odd = data[0::2].count(0), data[1::2].count(0)
        if abs(even - odd) < len(data) / 8:
            raise SweepkitError("the file is not text; save it as plain text in UTF-8")
        return decode(data, "utf-16-be" if even > odd else "utf-16-le")
    try:
        return _tidy(data.decode("utf-8"))
    except UnicodeDecodeError:
        return None


def decode(data: bytes, encoding: str) -> str:
    try:
        return _tidy(data.decode(encoding))
    except LookupError:
        raise SweepkitError(f"unknown encoding {encoding!r}; use a name such as utf-8 or cp1252") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise SweepkitError(f"line {line} is not valid {encoding}; save the file again as UTF-8") from None


def _tidy(text: str) -> str:
    """Without byte-order marks or DOS's end-of-file character, and with one kind of line end."""
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
