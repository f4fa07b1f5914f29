"""Checks that a file holds what its reader was told: prices, returns as fractions, or returns in percent."""

import numpy as np
import pandas as pd

from ..errors import DataError


def check_prices(table: pd.DataFrame) -> None:
    """Refuse returns passed as prices, and prices that are not positive."""
    values = table.to_numpy()
    if (values < 0).sum() > max(1, 0.15 * table.count().sum()) or (
        0 < np.nanmax(values) < 0.2 and len(table) > 2 and _jumpy(table)
    ):
        raise DataError("the values look like returns, not prices. Pass kind='returns', or kind='percent' for percent.")
    _refuse(
        table, (values <= 0) | np.isinf(values), "but a price must be positive. Correct it, or leave the cell empty"
    )
    if len(table) >= 30 and table.median().between(0.98, 1.02).all() and _jumpy(table):
        raise DataError("the values look like 1 + return, not prices. Subtract 1, and pass kind='returns'.")


def check_returns(table: pd.DataFrame, per_year: float, percent: bool) -> None:
    """Refuse prices passed as returns, and percent passed as fractions. `table` is in fractions by now."""
    size = table.abs().median()
    like_prices = (table.min() > 0) & (size > (0.05 if percent else 0.5)) & (table.count() > 2)
    if like_prices.any():
        raise DataError(f"column {like_prices.idxmax()!r} looks like prices, not returns. Pass kind='prices'.")
    too_large = size > (0.2 if per_year >= 52 else 0.3 if per_year >= 12 else 1.0)
    if not percent and (too_large.any() or (per_year >= 250 and size.median() > 0.08)):
        raise DataError(
            f"column {size.idxmax()!r} has a typical return of {size.max():.3g}, which looks like percent, not a "
            "fraction. Pass kind='percent'."
        )
    if percent and 0 < size.max() < 5e-4 * (52 / per_year) ** 0.5:
        raise DataError("the returns are too small to be percent. Pass kind='returns', as for cells with a % sign.")
    values = table.to_numpy()
    remedy = "Correct it" if percent else "Correct it or, if the file is in percent, pass kind='percent'"
    _refuse(table, (values < -1) | np.isinf(values), f"but a return cannot be below -100% or infinite. {remedy}")


def _jumpy(table: pd.DataFrame) -> bool:
    """Whether successive values are unrelated, as returns are and prices are not."""
    return bool((table.diff().var() > table.var()).mean() > 0.9)


def _refuse(table: pd.DataFrame, bad: np.ndarray, problem: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        where = f"column {table.columns[column]!r} on {table.index[row]:%Y-%m-%d}"
        raise DataError(f"{where} holds {table.iloc[row, column]:g}, {problem}.")
