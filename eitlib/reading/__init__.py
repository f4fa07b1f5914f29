"""Reading a user's own file of prices or returns."""

import difflib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from .. import _checks
from ..errors import DataError
from ..market import Market
from . import _calendar, _units
from ._layout import Reading, read_table, tidy
from ._sheet import read_sheet

__all__ = ["read_market"]


def read_market(
    path: str | os.PathLike[str],
    benchmark: str | os.PathLike[str],
    *,
    kind: str = "prices",
    frequency: str | None = None,
    missing: str = "raise",
    assets: Sequence[str] | None = None,
    periods_per_year: float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Market:
    """Read a CSV, TSV, xlsx or Parquet file: one column per ticker, one row per date and ticker, or yfinance's layout.

    What is ambiguous or wrong raises DataError. What was filled, dropped or guessed is listed in `market.notes`.

    Args:
        benchmark: the index's ticker in this file, or a second file that holds only the index.
        kind: "prices", "returns" (as fractions, or with a % sign) or "percent" (returns times 100).
        frequency: "weekly" or "monthly", to resample to the last date of each week or month.
        missing: what to do about late listings, delistings, gaps and mismatched holidays: "raise"; "keep" them
            missing; "carry" the last price over gaps; "drop_dates" that have a gap; or "drop_assets" that are
            incomplete. Each rule but "raise" drops the dates that still lack a benchmark.
        assets: the tickers to read. By default, all.
        periods_per_year: of the file. By default it is inferred from the dates.
        dayfirst: whether 01/02/2024 is in February. Needed only if no date in the file tells.
        decimal: "." or ",". Needed only if no number in the file tells.
        encoding: of a text file. By default it is detected.
        sheet: of the first file, if it is a workbook. By default, the first that holds a table.
    """
    _checks.choice("kind", kind, ("prices", "returns", "percent"))
    _checks.choice("missing", missing, _calendar.RULES)
    if frequency is not None:
        _checks.choice("frequency", frequency, tuple(_calendar.FREQUENCIES))
    if decimal is not None:
        _checks.choice("decimal", decimal, (".", ","))
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if periods_per_year is not None:
        _checks.number("periods_per_year", periods_per_year, low=1e-3)
    if not isinstance(path, str | os.PathLike):
        raise DataError("read_market takes the name of a file. For a DataFrame of returns, use Market.")
    notes: list[str] = []

    def read(file: Path, page: str | None, only: set[str] | None) -> tuple[pd.DataFrame, float]:
        with _naming(file):
            cells = read_sheet(file, encoding, page)
            reading = Reading(dayfirst, decimal, kind != "prices", lambda name: only is None or _fold(name) in only)
            table = read_table(cells, reading, file.stem)
            notes.extend(cells.notes)
            if len(table) < (3 if kind == "prices" else 2) or not table.count().any():
                raise DataError("it has too few rows of values. A market needs at least 3 prices or 2 returns.")
            per_year = periods_per_year or _calendar.periods_per_year(table.index)
            if kind == "prices":
                _units.check_prices(table)
                return table, per_year
            table = table / 100 if kind == "percent" else table
            _units.check_returns(table, per_year, kind == "percent")
            return table.iloc[1:] if table.iloc[0].isna().all() else table, per_year  # as pct_change leaves it

    chosen = None if assets is None else [assets] if isinstance(assets, str) else list(assets)
    only = None if chosen is None else {_fold(name) for name in [*chosen, benchmark]}
    table, per_year = read(Path(path).expanduser(), sheet, only)
    by_name = {_fold(name): name for name in table.columns}
    if _fold(benchmark) in by_name and not isinstance(benchmark, os.PathLike):
        index = table.pop(by_name.pop(_fold(benchmark)))
    elif isinstance(benchmark, os.PathLike) or os.path.isfile(os.path.expanduser(str(benchmark))):
        second, index_per_year = read(Path(benchmark).expanduser(), None, None)
        index = _benchmark_from(second, table, notes)
        if index_per_year != per_year and missing == "raise":
            raise DataError(
                f"The assets have {per_year:g} periods a year but the benchmark has {index_per_year:g}. "
                "Pass missing='drop_dates'."
            )
        if _fold(index.name) in by_name:
            index = index.rename(f"{index.name} (benchmark)")
    else:
        raise DataError(_unknown("benchmark", benchmark, by_name) + " Nor is there a file of that name.")
    for name in chosen or []:
        if _fold(name) not in by_name and _fold(name) != _fold(benchmark):
            raise DataError(_unknown("asset", name, by_name))
    if table.columns.empty:
        raise DataError(f"{Path(path).name} holds only the benchmark. Add a column for each asset.")

    if frequency is not None and _calendar.FREQUENCIES[frequency][1] > per_year:
        raise DataError(f"Data with {per_year:g} periods a year cannot be resampled to {frequency}.")
    joined = pd.concat([table, index], axis=1, sort=True)
    returns = _calendar.to_returns(joined, kind == "prices", missing, per_year, frequency, notes)
    if frequency is not None:
        per_year = _calendar.FREQUENCIES[frequency][1]
    elif periods_per_year is None and notes:  # dropping dates can change the frequency
        per_year = _calendar.periods_per_year(returns.index)
    market = Market(returns.iloc[:, :-1], returns.iloc[:, -1], per_year, allow_missing=True)
    market.notes = tuple(notes)
    return market


def _fold(name: object) -> str:
    return tidy(name).casefold()


def _unknown(role: str, name: object, known: dict[str, str]) -> str:
    near = difflib.get_close_matches(_fold(name), known, n=1, cutoff=0.4)
    hint = f"Did you mean {known[near[0]]!r}?" if near else f"The tickers begin {list(known.values())[:8]}."
    return f"The {role} {name!r} is not among the tickers read. {hint}"


def _benchmark_from(second: pd.DataFrame, assets: pd.DataFrame, notes: list[str]) -> pd.Series:
    """The one series of a benchmark's file, over the assets' dates."""
    if second.shape[1] != 1:
        raise DataError(f"The benchmark's file holds {list(second.columns[:5])}. Keep only the index in it.")
    index = second.iloc[:, 0].loc[assets.index[0] : assets.index[-1]]
    if not index.index.isin(assets.index).any():
        raise DataError(
            f"The assets' dates ({assets.index[0]:%F}, ...) and the benchmark's ({second.index[0]:%F}, ...) "
            "have none in common. Download both for the same period and frequency."
        )
    if len(index) < len(second):
        notes.append(f"Left out {len(second) - len(index)} dates of the benchmark before or after the assets' dates.")
    return index


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{file.name}: {error}") from None
    except OSError as error:
        raise DataError(f"{file.name} cannot be read: {error.strerror}.") from error
