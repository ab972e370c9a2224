"""Reading text as editors and spreadsheets save it."""

from __future__ import annotations

import codecs
import contextlib
import re
import unicodedata
import warnings
from functools import lru_cache
from pathlib import Path

from busenv.errors import BusEnvError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
LEGACY = "cp1252"
MAX_FILE_BYTES = 64_000_000  # of a file that is read whole


class EncodingGuess(UserWarning):
    """A file is not Unicode and does not say which code page it is in."""


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if abs(even - odd) > len(head[:200]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def legacy_encoding(sample: bytes, chosen: str | None, source: object, option: str | None) -> str:
    """The code page for a file that is not UTF-8: the `chosen` one, or a guess with a warning."""
    if chosen is None:
        remedy = f", or name its encoding with {option}" if option else ""
        text = sample.decode(errors="replace")
        damaged = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) - damaged > damaged > 0:
            near = text[max(0, text.index("\ufffd") - 30) :][:40]
            raise BusEnvError(
                f"{source} is UTF-8 but for a damaged character in {near!r}; retype that{remedy}"
            )
        warnings.warn(
            f"{source} is not UTF-8, so it was read as Windows-1252. If names look wrong, "
            f"save it as UTF-8{remedy}",
            EncodingGuess,
            stacklevel=2,
        )
        return LEGACY
    try:
        "a".encode(chosen)
    except (LookupError, ValueError):
        raise BusEnvError(f"{option} is {chosen!r}; give a name like cp1250 or shift_jis") from None
    return chosen


def find_encoding(head: bytes, chosen: str | None, source: object, option: str | None) -> str:
    """The encoding of a file that starts so. `chosen`, set by `option`, is for non-Unicode ones."""
    if head.startswith(_PACKED):
        raise BusEnvError(
            "this is a workbook or a zip, and not text. Save a sheet as CSV, unpack a zip, "
            "or give a GTFS feed to 'busenv import-gtfs'"
        )
    if marked := marked_encoding(head):
        return marked
    with contextlib.suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head)
        if chosen is None or not head.isascii():
            return "utf-8"
    return legacy_encoding(head, chosen, source, option)


def read_text(path: Path, encoding: str | None = None, option: str | None = None) -> str:
    """A file's text with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise BusEnvError(f"cannot read the file: {cause}") from None
    if len(data) > MAX_FILE_BYTES:
        raise BusEnvError(f"the file is past the limit of {MAX_FILE_BYTES // 10**6} MB")
    if not data.startswith(_PACKED) and marked_encoding(data) is None and b"\0" in data:
        raise BusEnvError("this is not a text file; save it as UTF-8 text")
    encoding = find_encoding(data + b"\n", encoding, path, option)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BusEnvError(f"line {line} is in an unknown encoding; save it as UTF-8") from None
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


@lru_cache(4096)
def fold(text: str) -> str:
    """A form for matching names, whatever their letter case, spacing and Unicode form."""
    visible = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.casefold().replace("\u2019", "'").split())
