"""Saving a table so that a spreadsheet shows its labels as text."""

import io
import os
from pathlib import Path

import pandas as pd

from ._files import write_atomically
from .errors import DataError


def export(table: pd.DataFrame | pd.Series, path: str | os.PathLike[str]) -> None:
    """Write weights, returns or a summary to a .csv, .tsv or .xlsx file, atomically.

    A label such as `=A1` is never a formula: xlsx stores it as text, and in CSV and TSV it gets a leading apostrophe.
    """
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise DataError(f"Export a table, such as result.weights, not a {type(table).__name__}.")
    frame = pd.DataFrame(table)
    if suffix == ".xlsx":
        contents = _workbook(frame)
    elif suffix in (".csv", ".tsv"):
        frame = frame.map(_quoted).rename(index=_quoted, columns=_quoted).rename_axis(index=_quoted, columns=_quoted)
        contents = frame.to_csv(sep="," if suffix == ".csv" else "\t").encode("utf-8-sig")  # the mark tells Excel
    else:
        raise DataError(f"Cannot export to {file.name}: the name must end in .csv, .tsv or .xlsx.")
    try:
        write_atomically(file, contents)
    except OSError as error:
        raise DataError(f"Cannot write {file}: {error.strerror}. Is it open in another program?") from error


def _quoted(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _workbook(frame: pd.DataFrame) -> bytes:
    from openpyxl.utils.exceptions import IllegalCharacterError

    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.tz_localize(None)  # a spreadsheet has no time zones
    buffer = io.BytesIO()
    try:
        with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
            frame.to_excel(writer)
            for row in writer.book.active.iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # what openpyxl took for a formula or an error code
                        cell.data_type = "s"
    except (IllegalCharacterError, ValueError) as error:
        raise DataError(f"This table does not fit in an xlsx file ({error}). Export it as .csv.") from error
    return buffer.getvalue()
