"""The returns of some assets and of their benchmark: what every model takes."""

from __future__ import annotations

import copy

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _checks
from .errors import DataError

Array = NDArray[np.float64]


class Market:
    """Simple returns, in fractions per period, oldest first.

    Args:
        returns: one row per period and one column per asset; a DataFrame or an array.
        benchmark: the index's return in the same periods; a Series or an array.
        periods_per_year: used only to annualise. The default is for weekly data.
        allow_missing: accept NaN in `returns`, for assets that were not listed throughout. A model
            then needs `market.complete()`; a backtest applies it to each window.

    `len(market)` is the number of periods, and `market[a:b]` selects periods by position. `notes` lists
    whatever `read_market` filled, dropped or had to guess.
    """

    def __init__(
        self,
        returns: pd.DataFrame | ArrayLike,
        benchmark: pd.Series | ArrayLike,
        periods_per_year: float = 52,
        *,
        allow_missing: bool = False,
    ) -> None:
        if _checks.number("periods_per_year", periods_per_year, low=0) == 0:
            raise DataError("periods_per_year must be positive: 52 for weeks, 12 for months.")
        values, index = _numbers("returns", returns, ndim=2), _numbers("benchmark", benchmark, ndim=1)
        if len(values) != len(index):
            raise DataError(f"The assets have {len(values)} periods but the benchmark has {len(index)}.")
        labelled = [data.index for data in (returns, benchmark) if isinstance(data, pd.DataFrame | pd.Series)]
        if labelled and not labelled[0].equals(labelled[-1]):
            raise DataError("The assets and the benchmark are labelled with different periods. Align them first.")
        periods = labelled[0] if labelled else None
        assets = returns.columns if isinstance(returns, pd.DataFrame) else None
        name = benchmark.name if isinstance(benchmark, pd.Series) else None

        self.returns = pd.DataFrame(values, index=periods, columns=assets)
        self.benchmark = pd.Series(index, index=periods, name="index" if name is None else name)
        self.periods_per_year = periods_per_year
        self.notes: tuple[str, ...] = ()
        _check_labels(self.returns)
        _check_returns(self.returns, allow_missing)
        _check_returns(self.benchmark.to_frame(), allow_missing=False)

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice) -> Market:
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise DataError("Select consecutive periods with a slice, as in market[:200].")
        if not range(len(self))[rows]:
            raise DataError(f"The slice [{rows.start}:{rows.stop}] selects none of the {len(self)} periods.")
        window = copy.copy(self)
        window.returns, window.benchmark = self.returns.iloc[rows], self.benchmark.iloc[rows]
        return window

    def __repr__(self) -> str:
        size = f"Market({len(self)} periods, {self.returns.shape[1]} assets, {self.periods_per_year:g} periods a year)"
        return "\n- ".join([size, *self.notes])

    def complete(self) -> Market:
        """The same periods, with only the assets that have a return in every one."""
        present = ~np.isnan(self.returns.to_numpy()).any(axis=0)
        if not present.any():
            first, last = self.returns.index[[0, -1]]
            raise DataError(f"No asset has a return in every period from {first} to {last}. Use a shorter window.")
        market = copy.copy(self)
        market.returns = self.returns if present.all() else self.returns.loc[:, present]
        return market


def require_market(market: object) -> None:
    """Refuse anything but a Market."""
    if not isinstance(market, Market):
        raise DataError(f"Expected a Market, not {type(market).__name__}. Make one with Market(returns, benchmark).")


def arrays(market: Market) -> tuple[Array, Array]:
    """The T x n asset returns and the T index returns of a market that a model can use."""
    require_market(market)
    returns, index = market.returns.to_numpy(dtype=float), market.benchmark.to_numpy(dtype=float)
    if not (np.isfinite(returns).all() and np.isfinite(index).all()):
        _check_returns(market.benchmark.to_frame(), allow_missing=False)
        _refuse(market.returns, ~np.isfinite(returns), "is missing. Pass market.complete() to leave such assets out")
    return returns, index


def _numbers(name: str, data: object, ndim: int) -> Array:
    try:
        if isinstance(data, pd.DataFrame | pd.Series):
            for column, kind in pd.DataFrame(data).dtypes.items():
                if kind.kind in "mMb":
                    raise DataError(f"column {column!r} holds {kind}; dates belong in the index")
            data = data.to_numpy(dtype=float, na_value=np.nan)
        values = np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold only numbers: {error}.") from error
    if ndim == 1 and values.shape[1:] == (1,):
        values = values[:, 0]
    if values.ndim != ndim or not values.size:
        wanted = "one row per period and one column per asset" if ndim == 2 else "one value per period"
        raise DataError(f"{name} must have {wanted}, but has shape {values.shape}.")
    return values


def _check_labels(returns: pd.DataFrame) -> None:
    for kind, labels in (("asset", returns.columns), ("period", returns.index)):
        if labels.has_duplicates:
            raise DataError(f"Duplicate {kind}: {labels[labels.duplicated()][0]} appears more than once. Keep one.")
    if isinstance(returns.index, pd.DatetimeIndex | pd.PeriodIndex) and not returns.index.is_monotonic_increasing:
        raise DataError("The dates are not in increasing order. Sort them, oldest first, with sort_index().")


def _check_returns(returns: pd.DataFrame, allow_missing: bool) -> None:
    values = returns.to_numpy()
    missing = np.isnan(values)
    if not allow_missing:
        _refuse(returns, missing, "is missing (NaN). Drop the period or, for an asset, pass allow_missing=True")
    _refuse(returns, np.isinf(values), "is infinite. Look for a price of zero")
    _refuse(returns, values < -1, "is a loss of more than 100%. Give simple returns as fractions, not percent")
    if (values[~missing] > 0).all() and (values > 1).sum() > max(2, (~missing).sum() / 2):
        raise DataError("These look like prices, not returns: most exceed 1. Convert them with pct_change().iloc[1:].")


def _refuse(returns: pd.DataFrame, bad: NDArray[np.bool_], problem: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise DataError(f"The return of {returns.columns[column]} in period {returns.index[row]} {problem}.")
