"""Reading text as editors and spreadsheets save it, and showing it safely."""

from __future__ import annotations

import codecs
import contextlib
import datetime
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

from busenv.errors import BusEnvError
from busenv.scenario.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = "cp1252"


class EncodingGuess(UserWarning):
    """A file is not Unicode and does not say which code page it is in."""


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any `BusEnvError` from the block."""
    try:
        yield
    except BusEnvError as error:
        raise BusEnvError(f"{place}: {error}") from None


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


def read_text(path: Path, encoding: str | None = None, option: str | None = None) -> str:
    """A file's text with `\\n` line ends. `encoding`, set by `option`, is for non-Unicode files."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise BusEnvError(f"cannot read the file: {cause}") from None
    if len(data) > MAX_FILE_BYTES:
        raise BusEnvError(f"the file is past the limit of {MAX_FILE_BYTES // 10**6} MB")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BusEnvError(
            "this is a workbook or a zip, and not text. Save a sheet as CSV; "
            "give a GTFS feed to 'busenv import-gtfs'"
        )
    marked = marked_encoding(data)
    if marked is None and b"\0" in data:
        raise BusEnvError("this is not a text file; save it as UTF-8 text")
    try:
        try:
            text = data.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            text = data.decode(legacy_encoding(data, encoding, path, option))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BusEnvError(f"line {line} is in an unknown encoding; save it as UTF-8") from None
    return re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def fold(text: str) -> str:
    """A form for matching names, whatever their letter case, spacing and Unicode form."""
    visible = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFKC", text))
    return " ".join(visible.casefold().replace("\u2019", "'").split())


def clock(seconds: float) -> str:
    """HH:MM, with :SS where they are not zero. Hours go on past 24, as in a timetable."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def parse_clock(text: str) -> int | None:
    """Seconds after midnight for 7:05, 07:05:30, 25:10 or 7:05 PM; None for anything else."""
    match = re.fullmatch(
        r"(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:\.0+)?)? ?(?:([ap])\.?m\.?)?", fold(text)
    )
    if not match:
        return None
    hours = int(match[1])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match[4] == "p" else 0)
    return hours * 3600 + int(match[2]) * 60 + int(match[3] or 0)


def check_window(name: str, start: float, end: float) -> None:
    """Refuse a `--from` and a `--to`, in seconds after midnight, that make no episode."""
    if end <= start:
        raise BusEnvError("--to must be later than --from; after midnight, write 25:00 for 01:00")
    if end - start > 24 * 3600 or end > 48 * 3600:
        raise BusEnvError(f"{name} is past the limit of 24 hours, ending by 48:00; shorten it")


def year_first_date(text: str, ending: str) -> datetime.date | None:
    """A date like 20230510 or 2023-05-10. The pattern `ending` says what may follow it."""
    match = re.fullmatch(rf"(\d{{4}})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))(?:{ending})?", text)
    try:
        return datetime.date(*(int(part) for part in match.groups() if part)) if match else None
    except ValueError:
        return None
