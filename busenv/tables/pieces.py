"""Reading a large table in CSV, gzipped CSV or Parquet as text, a piece at a time."""

from __future__ import annotations

import gzip
import io
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import polars as pl

from busenv.errors import BusEnvError, located
from busenv.tables.rows import (
    Rows,
    Titles,
    choices,
    column_key,
    find_columns,
    find_header,
    squash,
    too_many_cells,
)
from busenv.tables.text import find_encoding

MAX_FILE_BYTES = 50_000_000_000  # of one table, on disk
MAX_ROWS = 500_000_000
MAX_LINE = 1_000_000  # characters in one row
Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done
Piece = tuple[pl.DataFrame, float]  # some rows, and the share of the file that has been read

_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet")
_CHARACTERS, _ROWS = 16_000_000, 200_000  # in one piece
_MISSING = ["", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "NAT", "\\N"]
# NAT and NAN are also the ids of stops.
_NO_ID = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "NaT", "\\N"]
_PADDING = ' \t\n"\xa0\u200b\ufeff\x1a\0'


def find_tables(folder: Path, table: str) -> list[Path]:
    """A table's files, such as stop_visits.csv, or stop_visits_may.csv.gz and the other months."""
    return sorted(
        path
        for path in folder.iterdir()
        if column_key(path.name).startswith(table) and path.name.lower().endswith(_SUFFIXES)
    )


def _title(titles: Titles, name: str) -> str:
    """What a message calls a column."""
    return title if isinstance(title := titles[name], str) else name


def _as_text(cell: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """A duration is written as a time of day, with hours that go on past 24."""
    if not isinstance(kind, pl.Duration):
        return cell.cast(pl.String)
    seconds = (cell.dt.total_milliseconds() + 500) // 1000
    minutes, rest = ((seconds // unit % 60).cast(pl.String).str.zfill(2) for unit in (60, 1))
    return pl.concat_str(seconds // 3600, minutes, rest, separator=":")


def _parquet_pieces(path: Path, titles: Titles) -> Iterator[Piece]:
    table = pl.scan_parquet(path, glob=False)
    schema, size = table.collect_schema(), table.select(pl.len()).collect().item()
    places = find_columns(schema.names(), titles).items()
    columns = [_as_text(pl.nth(at), schema.dtypes()[at]).alias(name) for name, at in places]
    for first in range(0, size, _ROWS):
        yield table.slice(first, _ROWS).select(columns).collect(), min((first + _ROWS) / size, 1)


def _whole_rows(text: io.TextIOWrapper) -> str:
    """The next piece of text, up to a line's end that is not inside quotes."""
    piece, rest = text.read(_CHARACTERS), text.readline(MAX_LINE)
    odd = (piece.count('"') + rest.count('"')) % 2
    while odd and len(rest) < MAX_LINE and (line := text.readline(MAX_LINE)):
        rest, odd = rest + line, (odd + line.count('"')) % 2
    if odd or len(rest) >= MAX_LINE:
        raise BusEnvError("a row does not end; look for an unclosed quote")
    return piece + rest


def _csv_pieces(
    path: Path, titles: Titles, needed: Collection[str], encoding: str | None
) -> Iterator[Piece]:
    with path.open("rb") as file:
        data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        encoding = find_encoding(data.read(_CHARACTERS), encoding, path, "--encoding")
        data.seek(0)
        text = io.TextIOWrapper(data, encoding)
        piece, wanted = (
            _whole_rows(text).lstrip("\ufeff"),
            {squash(t) for n in needed for t in choices(titles[n])},
        )
        head = piece[:MAX_LINE]
        found = find_header(
            head, lambda keys: len(keys) > 1 and bool(wanted & {*map(squash, keys)})
        )
        if found is None:
            raise BusEnvError(
                f"found no header row with {' and '.join(_title(titles, n) for n in needed)}; "
                f"the file starts with {head[:200].partition(chr(10))[0]!r}. Name your own "
                f"columns, as in --column {next(iter(needed))}=TITLE"
            )
        separator, lines = found[0], io.StringIO(head)
        header = Rows(lines, found).header
        places, piece = find_columns(header, titles), piece[lines.tell() :]
        spare = str(len(header))  # a column more than the header has, to catch rows that overflow
        numbers = separator.join(map(str, range(len(header) + 1)))
        while piece:
            table = pl.read_csv(
                f"{numbers}\n{piece}".encode(),
                separator=separator,
                infer_schema_length=0,
                truncate_ragged_lines=True,
            )
            if len(long := table.filter(pl.col(spare).str.strip_chars(_PADDING) != "")):
                raise BusEnvError(
                    f"the row that starts with {long.row(0)[:3]} has "
                    + too_many_cells(len(header), separator)
                )
            columns = (pl.col(str(at)).alias(name) for name, at in places.items())
            yield table.select(columns), file.tell() / path.stat().st_size
            piece = _whole_rows(text)


def _trimmed(name: str) -> pl.Expr:
    cell = pl.col(name).str.strip_chars(_PADDING)
    missing = cell.is_in(_NO_ID) if "_id" in name else cell.str.to_uppercase().is_in(_MISSING)
    return pl.when(~missing).then(cell)


def read_pieces(
    path: Path, titles: Titles, needed: Collection[str], encoding: str | None
) -> Iterator[Piece]:
    """Those of the columns in `titles` that the file has, trimmed, with null for a missing cell."""
    with located(path):
        if path.stat().st_size > MAX_FILE_BYTES:
            raise BusEnvError(
                f"it is past the limit of {MAX_FILE_BYTES // 10**9} GB; export fewer days"
            )
        with path.open("rb") as file:
            parquet = file.read(4) == b"PAR1"
        pieces = (
            _parquet_pieces(path, titles)
            if parquet
            else _csv_pieces(path, titles, needed, encoding)
        )
        rows = 0
        try:
            for piece, share in pieces:
                for name in (name for name in needed if name not in piece.columns):
                    raise BusEnvError(
                        f"it has no column {_title(titles, name)!r}; name yours with "
                        f"--column {name}=TITLE"
                    )
                if (rows := rows + len(piece)) > MAX_ROWS:
                    raise BusEnvError(
                        f"it is past the limit of {MAX_ROWS:,} rows; export fewer days"
                    )
                piece = piece.select(map(_trimmed, piece.columns))
                yield piece.filter(pl.any_horizontal(pl.all().is_not_null())), share
        except UnicodeError:
            raise BusEnvError(
                "part of it is in another encoding; save it as UTF-8, or give --encoding"
            ) from None
        except (EOFError, zlib.error, gzip.BadGzipFile, pl.exceptions.PolarsError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise BusEnvError(f"it is damaged or cut short ({cause}); export it again") from None
