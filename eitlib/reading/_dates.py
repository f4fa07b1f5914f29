"""Dates as people write them. The time of day and its zone are dropped: a date is the local calendar day."""

import datetime
import re
from collections.abc import Callable, Sequence

import pandas as pd
from dateutil import parser

from ..errors import DataError

_THREE_NUMBERS = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?:[ T,].*)?")
_PLAIN_NUMBER = re.compile(r"[-+]?[\d,' ]*\.?\d*(?:e[-+]?\d+)?%?|[-+]?[\d.]+,\d+", re.IGNORECASE)


def is_date(text: str, numbers_too: bool = False) -> bool:
    """Whether a cell is a date; with `numbers_too`, also 20240131, a spreadsheet's day number or a Unix time."""
    if _THREE_NUMBERS.fullmatch(text):
        return True
    return (numbers_too or not _PLAIN_NUMBER.fullmatch(text)) and _unambiguous(text) is not None


def parse_dates(texts: Sequence[str], dayfirst: bool | None, row_of: Callable[[int], int]) -> pd.DatetimeIndex:
    """Read distinct cells, with one order of day and month for all. `row_of` gives a cell's row, for messages."""
    triples = {k: found.groups() for k, text in enumerate(texts) if (found := _THREE_NUMBERS.fullmatch(text))}
    dates = [None if k in triples else _unambiguous(text) for k, text in enumerate(texts)]
    if triples:
        orders = {None: ["dmy", "mdy"], True: ["dmy"], False: ["mdy"]}[dayfirst]
        readings = [[_in_order(triple, order) for triple in triples.values()] for order in orders]
        readings.sort(key=lambda reading: reading.count(None))
        year_first = [_in_order(triple, "ymd") for triple in triples.values()]
        if dayfirst is None and None not in year_first and all(_span(year_first) < _span(other) for other in readings):
            readings = [year_first]  # 24-01-30, 24-01-31: read otherwise, these would be years apart
        if len(readings) == 2 and None not in readings[1] and readings[0] != readings[1]:
            k = next(k for k, a, b in zip(triples, *readings, strict=True) if a != b)
            raise DataError(
                f"day and month cannot be told apart in any date, such as {texts[k]!r} in row {row_of(k)}. "
                "Pass dayfirst=True or dayfirst=False."
            )
        for k, date in zip(triples, readings[0], strict=True):
            dates[k] = date
    if None in dates:
        k = dates.index(None)
        raise DataError(
            f"row {row_of(k)} has {texts[k]!r} where a date should be. Write it like the other dates "
            "(2024-01-31 is safest), or delete the row."
        )
    return pd.DatetimeIndex(dates, name="date").as_unit("us")


def _span(dates: list[datetime.date | None]) -> float:
    known = [date.toordinal() for date in dates if date]
    return max(known) - min(known) if len(known) == len(dates) else float("inf")


def _in_order(triple: tuple[str, ...], order: str) -> datetime.date | None:
    part = dict(zip(order, triple, strict=True))
    try:
        year = parser.parserinfo().convertyear(int(part["y"]), century_specified=len(part["y"]) == 4)
        return datetime.date(year, int(part["m"]), int(part["d"]))
    except ValueError:
        return None


def _unambiguous(text: str) -> datetime.date | None:
    try:
        date = _from_digits(text.partition(".")[0]) if re.fullmatch(r"\d+(\.\d+)?", text) else _from_words(text)
    except (ValueError, OverflowError):
        return None
    return date if date and 1700 < date.year < 2200 else None


def _from_digits(digits: str) -> datetime.date | None:
    if len(digits) in (4, 6, 8):
        return datetime.date(int(digits[:4]), int(digits[4:6] or 1), int(digits[6:] or 1))
    if len(digits) == 5:
        return datetime.date(1899, 12, 30) + datetime.timedelta(days=int(digits))
    if len(digits) in (9, 10, 12, 13):
        return datetime.datetime.fromtimestamp(int(digits) / (1000 if len(digits) > 10 else 1), datetime.UTC).date()
    return None


def _from_words(text: str) -> datetime.date | None:
    if len(text) > 60 or _PLAIN_NUMBER.fullmatch(text):
        return None
    if found := re.match(r"(\d{4})[-/.年] ?(\d{1,2})[-/.月] ?(\d{1,2})(?!\d)", text):
        return datetime.date(*map(int, found.groups()))  # dateutil would swap an impossible month with the day
    if re.fullmatch(r"\d{4}-?Q[1-4]", text):
        return pd.Period(text).start_time.date()
    text = re.sub(r"^([A-Za-z]{3,9})[- ](\d\d)$", r"1 \1 \2", text)  # Jan-24 is a month
    # A text that lacks the year or the month takes them from the default, and then the two readings differ.
    a, b = (parser.parse(text, default=datetime.datetime(y, m, 1), ignoretz=True) for y, m in ((2000, 1), (2004, 3)))
    return a.date() if a == b else None
