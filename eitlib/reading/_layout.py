"""From columns of cells to a table with one row per date and one column per ticker."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError
from ._dates import is_date, parse_dates
from ._numbers import MISSING, parse_numbers
from ._sheet import MAX_CELLS, TYPED, Sheet, refuse_beyond

_HEAD = 200  # rows in which the table must begin
_PRICES = ["adjclose", "adjustedclose", "adjusted", "close", "closelast", "closeprice", "price", "last", "value"]
_RETURNS = ["return", "returns", "ret"]
_FIELDS = {
    *_PRICES,
    *_RETURNS,
    "open",
    "high",
    "low",
    "volume",
    "vol",
    "dividends",
    "stocksplits",
    "capitalgains",
    "change",
}
_TICKERS = {"ticker", "tickers", "symbol", "asset", "stock", "security", "code", "tic", "isin", "permno", "instrument"}
_UNIT = re.compile(r"\W+|USD|EUR|GBP|\(.*\)|\[.*\]")  # a row of these may follow the row of names
_DATES = {"date", "dates", "datetime", "time", "timestamp", "day", "week", "month", "year", "period", "datum", "data"}


@dataclass
class Reading:
    """What the user said about a file's contents. `wanted` says whether a ticker is to be read."""

    dayfirst: bool | None
    decimal: str | None
    returns: bool
    wanted: Callable[[str], bool]


def tidy(text: object) -> str:
    """A label without stray spaces or marks, with its accents in one form."""
    label = "" if text is None else re.sub(f"[{TYPED}\ufeff\u200b]", "", str(text))
    return unicodedata.normalize("NFC", " ".join(label.split()))


def read_table(sheet: Sheet, reading: Reading, stem: str) -> pd.DataFrame:
    """The values by date, oldest first. A file of one ticker's open, high, low and close is named `stem`."""
    header, start, date_column = _find_table(sheet)
    stop = _end_of_table(sheet, start, date_column)
    columns, rows = [column[start:stop] for column in sheet.columns], sheet.row_numbers[start:stop]
    codes, texts = _distinct(columns[date_column])
    dates = parse_dates(texts, reading.dayfirst, lambda k: rows[(codes == k).argmax()])[codes]

    fields, names = _field_and_name_rows(header, date_column)
    others = [
        k for k in range(len(columns)) if k != date_column and not _is_filler(names[k], columns[k], k < date_column)
    ]
    preferred = _RETURNS + _PRICES if reading.returns else _PRICES + _RETURNS
    ticker = None if fields else _ticker_column(names, columns, others, dates)
    if ticker is None and (remarks := [k for k in others if _is_remarks(columns[k])]):
        others = sorted(set(others) - set(remarks))
        sheet.notes.append(f"Left out the columns with words but no numbers: {[names[k] or k + 1 for k in remarks]}.")
    for k in others:
        if not names[k]:
            row = rows[pc.index(pc.not_equal(columns[k].cast(pa.string()), ""), True).as_py()]
            raise DataError(f"column {k + 1} has no name, but row {row} has a value in it. Name it, or mend the row.")
    if ticker is not None:
        chosen = [_value_column([k for k in others if k != ticker], names, preferred)]
    elif others and all(_key(names[k]) in _FIELDS for k in others) and any(_key(names[k]) in preferred for k in others):
        chosen = [_value_column(others, names, preferred)]
        names[chosen[0]] = stem
    else:
        chosen = _price_columns(others, names, fields, preferred) if fields else others
        _refuse_repeats([names[k] for k in chosen])
        chosen = [k for k in chosen if reading.wanted(names[k])]
    if not chosen:
        raise DataError(f"it has no column to read beside the dates. Its columns are {', '.join(names[:12])}.")

    values = parse_numbers(
        [columns[k] for k in chosen],
        reading.decimal,
        sheet.delimiter,
        lambda row, k: f"row {rows[row]}, column {names[chosen[k]]!r}",
    )
    if ticker is not None:
        table = _pivot(dates, columns[ticker], values[:, 0], rows)
        return table[[name for name in table.columns if reading.wanted(name)]]
    if dates.has_duplicates:
        repeated = dates[dates.duplicated()][0]
        first, second = rows[dates == repeated][:2]
        raise DataError(f"duplicate date {repeated:%Y-%m-%d} in rows {first} and {second}. Keep one row per date.")
    return pd.DataFrame(values, index=dates, columns=[names[k] for k in chosen], copy=False).sort_index()


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _distinct(column: Any) -> tuple[np.ndarray, list[str]]:
    """Each cell's place in the list of the column's distinct, tidied texts."""
    codes, texts = pd.factorize(column.cast(pa.string()).fill_null("").to_pandas())
    merged, labels = pd.factorize(pd.Index([tidy(text) for text in texts], dtype=object))
    return merged[codes], list(labels)


def _find_table(sheet: Sheet) -> tuple[list[list[str]], int, int]:
    """The rows above the data, the first row of data, and the column of dates."""
    width = len(sheet.columns)
    looked_at = sorted({*range(min(width, 12)), width - 1}) if width else []
    head = {k: [tidy(cell) for cell in sheet.columns[k][:_HEAD].to_pylist()] for k in looked_at}
    for numbers_too in (False, True):
        dated = {k: [is_date(cell, numbers_too) for cell in cells] for k, cells in head.items()}
        for k in looked_at:
            labels = {_key(cell) for cell in head[k][:20]} | {_key(row[k]) for row in sheet.header}
            if not any(dated[k]) or (numbers_too and k > 0 and not labels & _DATES):
                continue
            start = 0 if sheet.header else _first_row_of_data(head, k, dated[k])
            if start is None or 2 * sum(dated[k][start:]) < len(dated[k][start:]) - 5:
                continue
            above = [[tidy(c[row].as_py()) for c in sheet.columns] for row in range(max(0, start - 3), start)]
            if not (sheet.header or above):
                raise DataError(f"row {sheet.row_numbers[0]} holds data. Add a row of tickers above it.")
            return [[tidy(cell) for cell in row] for row in sheet.header] or above, start, k
    if len(sheet.row_numbers) < 3:
        raise DataError("it has too few rows. A market needs a header and at least 3 dates.")
    raise DataError(
        "no column of dates was found. Put dates such as 2024-01-31 in the first column and one ticker in each "
        "of the others, separated by commas, semicolons or tabs."
    )


def _first_row_of_data(head: dict[int, list[str]], k: int, dated: list[bool]) -> int | None:
    """Titles may hold dates too, so find a date beside a number; then go up to the row of names."""

    def numeric(row: int) -> bool:
        cells = (column[row] for j, column in head.items() if j != k)
        return any(re.fullmatch(r"[^\w]{0,3}\d[\d.,' eE+-]*\W{0,3}", cell) and not is_date(cell) for cell in cells)

    start = next((row for row, date in enumerate(dated) if date and numeric(row)), None)
    start = dated.index(True) if start is None else start
    # A row of data whose date is mistyped or absent must not be taken for the header.
    while start and (dated[start - 1] or (re.fullmatch(r"\d[\d\W]+.{0,4}", head[k][start - 1]) and numeric(start - 1))):
        start -= 1
    return start


def _end_of_table(sheet: Sheet, start: int, date_column: int) -> int:
    """Leave out remarks below the table: rows with neither a date nor a value."""
    stop = len(sheet.row_numbers)
    while stop > start + 1 and not sheet.header:
        cells = [tidy(column[stop - 1].as_py()) for column in sheet.columns]
        if is_date(cells[date_column], True) or any(re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for cell in cells):
            break
        stop -= 1
    return stop


def _field_and_name_rows(header: list[list[str]], date_column: int) -> tuple[list[str], list[str]]:
    """The tickers and, if there is a row such as yfinance's Close, High, Low, ..., the fields."""

    def cells(row: list[str]) -> list[str]:
        return [cell for k, cell in enumerate(row) if k != date_column and cell]

    rows = [row for row in header if cells(row)] or header
    if len(rows) == 3 and _key(rows[-1][date_column]) in _DATES and 2 * len(cells(rows[-1])) < len(cells(rows[-2])):
        rows = rows[:-1]  # yfinance's third row names only the dates
    if len(rows) > 1 and all(map(_UNIT.fullmatch, cells(rows[-1]))) and len(cells(rows[-2])) >= len(cells(rows[-1])):
        rows = rows[:-1]
    if len(rows) > 1 and sum(map(bool, rows[-2])) > 1:
        upper = pd.Series(rows[-2]).replace("", None).ffill().fillna("").tolist()  # a spreadsheet merges equal cells
        for fields, names in ((upper, rows[-1]), (rows[-1], upper)):
            keys = [_key(cell) for cell in cells(fields)]
            if 2 * sum(key in _FIELDS for key in keys) > len(keys) and set(keys) & {*_PRICES, *_RETURNS}:
                return fields, [name if rows[-1][k] else "" for k, name in enumerate(names)]
    return [], list(rows[-1])


def _is_filler(name: str, column: Any, before_dates: bool) -> bool:
    """An empty column with no name, or the row numbers that pandas and R write."""
    if _key(name) not in ("", "unnamed0", "index", "no", "row", "id", "x"):
        return False
    codes, texts = _distinct(column)
    counting = texts[0] in ("0", "1") and texts == [str(k + int(texts[0])) for k in range(len(codes))]
    shuffled = _key(name) in ("", "unnamed0") and len(texts) == len(codes) and all(map(str.isdecimal, texts))
    return (before_dates and (counting or shuffled)) or (not name and texts == [""])


def _is_remarks(column: Any) -> bool:
    """Words and never a digit. Marks of missing values and spreadsheet errors are not words."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or re.search(r"\d", column[0].as_py()):
        return False
    if pc.any(pc.match_substring_regex(column, r"\pN")).as_py():
        return False
    return any(text.lower() not in MISSING and not text.startswith("#") for text in _distinct(column)[1])


def _ticker_column(names: list[str], columns: list[Any], others: list[int], dates: pd.DatetimeIndex) -> int | None:
    """In the long layout, the column that says whose price a row holds."""
    named = [k for k in others if _key(names[k]) in _TICKERS]
    many_per_date = dates.nunique() <= 0.75 * len(dates)
    for k in named + (others if many_per_date and len(others) < 20 else []):
        texts = _distinct(columns[k])[1]
        words = sum(bool(re.search(r"[^\W\d]", text)) for text in texts[:100])
        if 2 * words > min(100, len(texts)) or (k in named and many_per_date and len(texts) <= len(dates) / 2):
            return k
    return None


def _value_column(candidates: list[int], names: list[str], preferred: list[str]) -> int:
    known = [k for key in preferred for k in candidates if _key(names[k]) == key]
    if not known and len(candidates) != 1:
        raise DataError(f"it is not clear which of {[names[k] for k in candidates]} holds the values. Name it 'price'.")
    return (known or candidates)[0]


def _price_columns(others: list[int], names: list[str], fields: list[str], preferred: list[str]) -> list[int]:
    """For each ticker, the columns of its best field: the adjusted close if it has one."""
    rank = {k: preferred.index(_key(fields[k])) for k in others if _key(fields[k]) in preferred}
    best: dict[str, int] = {}
    for k in rank:
        best[names[k]] = min(rank[k], best.get(names[k], rank[k]))
    return [k for k in rank if rank[k] == best[names[k]]]


def _refuse_repeats(names: list[str]) -> None:
    folded = pd.Index([name.casefold() for name in names])
    if folded.has_duplicates:
        raise DataError(
            f"duplicate ticker {names[folded.duplicated().argmax()]!r}. Rename or delete one of its columns."
        )


def _pivot(dates: pd.DatetimeIndex, tickers: Any, values: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    (day, days), (asset, names) = pd.factorize(dates, sort=True), _distinct(tickers)
    if "" in names:
        raise DataError(f"row {rows[(asset == names.index('')).argmax()]} has no ticker. Add it, or delete the row.")
    _refuse_repeats(names)
    refuse_beyond(len(days) * len(names), MAX_CELLS, "cells (dates times tickers)")
    position = np.full((len(days), len(names)), -1)
    position[day, asset] = np.arange(len(values))
    if (overwritten := position[day, asset] != np.arange(len(values))).any():
        k = int(overwritten.argmax())
        raise DataError(
            f"duplicate date {dates[k]:%Y-%m-%d} for {names[asset[k]]!r} in rows {rows[k]} and "
            f"{rows[position[day[k], asset[k]]]}. Keep one row per date and ticker."
        )
    return pd.DataFrame(np.where(position >= 0, values[position], np.nan), index=days.rename("date"), columns=names)
