"""Numbers as people write them, with one decimal sign for the whole file."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError
from ..market import Array
from ._sheet import TYPED

MISSING = [
    "",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#n/a n/a",
    "nan",
    "null",
    "none",
    "<na>",
]
_PLAIN = r"^[-+]?\d+(\.\d+)?$"
_EXPONENT = r"([eE][-+]?\d+)?"
_VALID = {
    ".": rf"^[-+]?(([1-9]\d{{0,2}}(,\d\d)*(,\d{{3}})+|\d+)(\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?(([1-9]\d{{0,2}}(\.\d{{3}})+|\d+)(,\d*)?|,\d+){_EXPONENT}$",
}
# What may surround a number or split its thousands: (a sign that it occurs, its pattern, its replacement).
_TIDYING = [
    ("\u2212", "\u2212", "-"),
    (r"[\p{Sc}%]|[A-Z]{3}", r"(US|R|HK|A|C)?\p{Sc}|%$|\b(USD|EUR|GBP|CHF|JPY)\b", ""),
    (r"[\s\p{Z}]", r"^([-+(]?)[\s\p{Z}]+|[\s\p{Z}]+$", r"\1"),
    (r"['\x{2019}\p{Z}]", r"['\x{2019}\p{Z}](\d{3})", r"\1"),
    (r"\(", r"^\((.*)\)$", r"-\1"),
    (r"\d-$", r"^(.*\d)-$", r"-\1"),
]


def parse_numbers(columns: list[Any], decimal: str | None, delimiter: str, where: Callable[[int, int], str]) -> Array:
    """Read the columns into a matrix, with NaN for missing cells. `where(row, column)` names a cell, for messages."""
    values = np.empty((len(columns[0]), len(columns)), order="F")
    written = {}
    for k, column in enumerate(columns):
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            values[:, k] = _floats(column)
        else:
            written[k] = _Cells(column)

    if decimal is None and written:
        against = {sign: sum(int(cells.invalid(sign).sum()) for cells in written.values()) for sign in ".,"}
        decimal = "," if against[","] < against["."] else "."
        if not any(against.values()):
            decimal = _settle(written, delimiter, where)
    for k, cells in written.items():
        assert decimal is not None
        if (bad := cells.invalid(decimal)).any():
            row = int(bad.argmax())
            raise DataError(
                f"{where(row, k)} holds {columns[k][row].as_py()!r}, which is not a number with the decimal sign "
                f"{decimal!r}. Correct the cell; or, if this column is no asset, list those that are in assets=."
            )
        values[:, k] = cells.values(decimal)
    return values


def _settle(written: dict[int, "_Cells"], delimiter: str, where: Callable[[int, int], str]) -> str:
    """Every cell could be read either way, as 1,234 can."""
    marks = {sign for sign in ".," for cells in written.values() if _any(cells.text, f"[{sign}]")}
    if not marks or (marks == {"."} and delimiter != ";"):
        return "."
    if len(marks) == 1 and not any(_any(cells.text, "^[^.,]+$") for cells in written.values()):
        return marks.pop()  # every cell has three decimals; the other reading would only scale all by 1000
    k, cells = next((k, cells) for k, cells in written.items() if _any(cells.text, "[.,]"))
    row = int(_matches(cells.text, "[.,]").argmax())
    raise DataError(
        f"{where(row, k)} holds {cells.text[row].as_py()!r}, and nothing in the file tells a decimal sign from a "
        "thousands separator. Pass decimal='.' or decimal=','."
    )


class _Cells:
    """One column of text, tidied. Missing cells, and those that a spreadsheet stored as numbers, are null in `text`."""

    def __init__(self, column: Any) -> None:
        self.typed: Any = None
        self.percent: Any = False
        self._invalid: dict[str, Any] = {}
        if not _matches(column, _PLAIN).all():
            column = pc.utf8_trim_whitespace(column)
            if pc.any(is_typed := pc.starts_with(column, TYPED)).as_py():
                self.typed = pc.utf8_ltrim(pc.if_else(is_typed, column, None), TYPED)
            skip = pc.or_(is_typed, pc.is_in(pc.utf8_lower(column), pa.array(MISSING, column.type)))
            column = pc.if_else(skip, None, column)
            if _any(column, r"[^\d.,eE+-]|-$"):
                self.percent = _matches(column, r"%\)?$")
                column = pc.replace_substring(column, "%)", ")")
                for sign, pattern, replacement in _TIDYING:
                    if _any(column, sign):
                        column = pc.replace_substring_regex(column, pattern, replacement)
        else:
            self._invalid["."] = np.zeros(len(column), dtype=bool)
        self.text = column

    def invalid(self, decimal: str) -> Any:
        if decimal not in self._invalid:
            self._invalid[decimal] = ~_matches(self.text, _VALID[decimal], missing=True)
        return self._invalid[decimal]

    def values(self, decimal: str) -> Array:
        text = pc.replace_substring(self.text, "," if decimal == "." else ".", "")
        text = pc.replace_substring(text, ",", ".") if decimal == "," else text
        values = _floats(text if self.typed is None else pc.coalesce(text, self.typed))
        return np.where(self.percent, values / 100, values)


def _floats(column: Any) -> Array:
    return pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _matches(column: Any, pattern: str, missing: bool = False) -> Any:
    found = pc.match_substring_regex(pa.concat_arrays(getattr(column, "chunks", [column])), pattern)
    return found.fill_null(missing).to_numpy(zero_copy_only=False)


def _any(column: Any, pattern: str) -> bool:
    return bool(_matches(column, pattern).any())
