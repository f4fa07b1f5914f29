"""From a CSV, TSV, xlsx or Parquet file to columns of cells, within the size limit."""

import codecs
import csv
import datetime
import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import DataError

MAX_BYTES = 2 * 1024**3  # of the file, and of an xlsx file's contents once unpacked
MAX_CELLS = 150_000_000
MAX_COLUMNS = 100_000
MAX_PACKING = 150  # real workbooks unpack to about ten times their size
TYPED = "\ue000"  # marks a cell that a spreadsheet stored as a number, whose decimal sign is therefore a point
_CHUNK = 1_000_000  # cells held as Python strings at a time
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]


@dataclass
class Sheet:
    """The rows that are not blank, by column. `header` is set only if the format itself names the columns."""

    columns: list[Any]  # Arrow arrays
    row_numbers: np.ndarray
    header: list[list[str]] = field(default_factory=list)
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)


def refuse_beyond(size: int, limit: int, unit: str) -> None:
    """Enforce one of the size limits."""
    if size > limit:
        raise DataError(f"it is too large: the limit is {limit:,} {unit}. Keep fewer assets or fewer dates.")


def read_sheet(path: Path, encoding: str | None, sheet: str | None) -> Sheet:
    """Tell the format from the file's first bytes, not from its name."""
    if not path.is_file():
        raise DataError("it is a folder, not a file." if path.is_dir() else f"there is no such file in {path.parent}.")
    refuse_beyond(path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise DataError("it is an old or password-protected Excel file. Save it as .xlsx or .csv.")
    if magic[:2] == b"\x1f\x8b":
        raise DataError("it is compressed. Unpack it first.")
    if magic == b"PAR1":
        return _parquet(path)
    return _workbook(path, sheet) if magic == b"PK\x03\x04" else _text(path, encoding)


def _text(path: Path, encoding: str | None) -> Sheet:
    notes: list[str] = []
    try:
        with path.open(encoding=encoding or _encoding(path, notes), newline="") as file:
            start = file.read(4 * _CHUNK).removeprefix("\ufeff")
            if "\0" in start:
                raise DataError("it is not a CSV, TSV, xlsx or Parquet file.")
            head = list(io.StringIO(start + file.readline(16 * _CHUNK), newline=""))
            delimiter = _delimiter(head)
            reader = csv.reader(itertools.chain(head, file), delimiter=delimiter, skipinitialspace=True, strict=False)
            result = _collect((reader.line_num, row) for row in reader)
    except (UnicodeError, LookupError) as error:
        raise DataError(f"its text cannot be decoded ({error}). Save it as UTF-8, or pass encoding=.") from error
    except csv.Error as error:
        raise DataError(
            f"row {reader.line_num} is malformed ({error}). Look above it for an unclosed quote."
        ) from error
    result.delimiter, result.notes = delimiter, notes
    return result


def _encoding(path: Path, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    with path.open("rb") as file:
        start = file.read(4096)
        for mark, name in _BOMS.items():
            if start.startswith(mark):
                return name
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(_CHUNK), b""), "utf-8"):
                pass
            return "utf-8"
        except UnicodeDecodeError:
            file.seek(0)
            sample = b"".join(itertools.islice((line for line in file if not line.isascii()), 200))
    # A few names are little evidence, so the commonest code page wins unless it reads clearly worse.
    guesses = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5))
    western = not guesses or any(
        "cp1252" in g.could_be_from_charset and g.chaos <= guesses[0].chaos + 0.05 for g in guesses
    )
    name = "cp1252" if western else guesses[0].encoding
    if western and re.search(rb"\xc3[\xa0-\xbf]", sample):  # an accented letter in UTF-8
        raise DataError("it mixes UTF-8 with another encoding. Save it again as UTF-8, or pass encoding=.")
    notes.append(f"{path.name} is not UTF-8, and was read as {name}. If a name looks wrong, pass encoding=.")
    return name


def _delimiter(lines: list[str]) -> str:
    """The first candidate that splits most lines. The comma comes last, since it may be a decimal sign."""
    sample = [line for line in lines[:200] if any(character.isdigit() for character in line[:1000])]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    return ","


def _workbook(path: Path, name: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        allowed = min(MAX_BYTES, max(2**25, MAX_PACKING * path.stat().st_size))
        refuse_beyond(unpacked, allowed, "bytes once unpacked, for an xlsx file of this size")
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            if name is not None and name not in book.sheetnames:
                raise DataError(f"it has no sheet {name!r}, only {book.sheetnames}.")
            visible = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = [book[name]] if name is not None else [page for page in visible if _holds_numbers(page)] or visible
            result = _collect(enumerate(([_cell(value) for value in row] for row in _rows(pages[0])), 1))
    except DataError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise DataError(f"it is not a readable xlsx file ({error}). Save it again, as .xlsx or .csv.") from error
    if len(pages) > 1:
        result.notes.append(f"Read the sheet {pages[0].title!r} of {path.name}. Pass sheet= for another.")
    return result


def _rows(page: Any) -> Iterator[tuple[object, ...]]:
    page.reset_dimensions()  # the stated size is often wrong
    return page.iter_rows(values_only=True)


def _holds_numbers(page: Any) -> bool:
    rows = itertools.islice(_rows(page), 200)
    return sum(sum(any(c.isdigit() for c in str(value)) for value in row[:50]) > 1 for row in rows) > 1


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{TYPED}{value!r}"
    return "" if value is None else value.isoformat() if isinstance(value, datetime.date) else str(value)


def _collect(rows: Iterable[tuple[int, list[str]]]) -> Sheet:
    """Gather ragged rows into Arrow columns, a chunk at a time."""
    numbers: list[int] = []
    chunks: list[pa.Table] = []
    pending: list[list[str]] = []
    width = seen = 0

    def flush() -> None:
        columns = itertools.zip_longest(*pending, fillvalue="")
        chunks.append(pa.table({str(k): pa.array(column, pa.string()) for k, column in enumerate(columns)}))
        pending.clear()

    for number, row in rows:
        seen += len(row) or 1
        while row and not row[-1].strip():
            row.pop()
        if row:
            numbers.append(number)
            pending.append(row)
            width = max(width, len(row))
        if seen > MAX_CELLS or width * len(numbers) > MAX_CELLS or width > MAX_COLUMNS:
            refuse_beyond(width, MAX_COLUMNS, "columns")
            refuse_beyond(max(seen, width * len(numbers)), MAX_CELLS, "cells")
        if len(pending) >= 5000 or width * len(pending) >= _CHUNK:
            flush()
    if not numbers:
        raise DataError("it is empty.")
    flush()
    table = pa.concat_tables(chunks, promote_options="default")
    return Sheet([column.fill_null("") for column in table.columns], np.array(numbers))


def _parquet(path: Path) -> Sheet:
    import pyarrow.parquet as pq

    try:
        meta = pq.read_metadata(path)
        refuse_beyond(meta.num_rows * meta.num_columns, MAX_CELLS, "cells")
        unpacked = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        refuse_beyond(unpacked, MAX_BYTES, "bytes once unpacked")
        frame = pd.read_parquet(path)
        parts = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
        parts = [] if isinstance(frame.index, pd.RangeIndex) else parts
        header = [
            [*(str(part.name or "") for part in parts), *map(str, frame.columns.get_level_values(k))]
            for k in range(frame.columns.nlevels)
        ]
        parts += [column for _, column in frame.items()]
        columns = [pa.array(p if p.dtype.kind in "iuf" else p.astype("string").fillna("")) for p in parts]
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"it is not a readable Parquet file ({error}).") from error
    return Sheet(columns, np.arange(1, len(frame) + 1), header)
