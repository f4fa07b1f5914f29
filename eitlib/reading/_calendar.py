"""From dated prices or returns to aligned returns: frequency, gaps and resampling."""

import numpy as np
import pandas as pd

from ..errors import DataError

RULES = ("raise", "keep", "carry", "drop_dates", "drop_assets")
FREQUENCIES = {"weekly": ("W-SUN", 52), "monthly": ("M", 12)}
# (least, most) days between dates, and the periods per year that they mean
_SPACINGS = {(1, 3): 252, (6, 8): 52, (13, 16): 26, (28, 32): 12, (88, 94): 4, (180, 186): 2, (362, 368): 1}


def periods_per_year(dates: pd.DatetimeIndex) -> float:
    """Infer the frequency from the usual distance between dates."""
    days = float(np.quantile(_steps(dates), 0.5, method="lower"))
    for (least, most), periods in _SPACINGS.items():
        if least <= days <= most:
            every_day = np.bincount(dates.day_of_week, minlength=7).min() > len(dates) / 14
            return 365 if periods == 252 and every_day else periods
    raise DataError(
        f"The dates are typically {days:g} days apart, which is no usual frequency. Pass periods_per_year=."
    )


def to_returns(
    table: pd.DataFrame, prices: bool, rule: str, per_year: float, frequency: str | None, notes: list[str]
) -> pd.DataFrame:
    """Apply the rule for missing values, and resample. The benchmark is the last column, before and after."""
    found = _findings(table, per_year)
    if found and rule == "raise":
        raise DataError(
            f"Some values are missing. {' '.join(found)} Say what to do: missing='keep' leaves them missing, and a "
            "backtest then uses the assets that are complete in each window; 'carry' carries the last price over gaps; "
            "'drop_dates' keeps only the dates without gaps; 'drop_assets' keeps only the complete assets."
        )
    notes += found
    gaps = _gaps(table) if found else table.isna()
    if rule == "carry" and gaps.to_numpy().any():
        table = table.mask(gaps, table.ffill() if prices else 0.0)
        notes.append(f"Carried the last price over {gaps.to_numpy().sum()} missing values.")
    kept = table.iloc[:, -1].notna() & ~(gaps.any(axis=1) & (rule == "drop_dates"))
    if not kept.all():
        notes.append(f"Dropped {(~kept).sum()} dates, the first {table.index[~kept][0]:%Y-%m-%d}; returns span them.")
    if not prices:  # on a dropped date, a closed market's return is zero: its next one covers both days
        table = table.mask(gaps.to_numpy() & ~kept.to_numpy()[:, None], 0.0).loc[kept.idxmax() :]
    ends = kept.index[kept]
    if frequency is not None:
        ends = ends[~ends.to_period(FREQUENCIES[frequency][0]).duplicated(keep="last")]
    if len(ends) < (3 if prices else 2):
        raise DataError(f"There are too few rows: {len(ends)} usable dates give fewer than 2 returns. Add more dates.")

    returns = table.loc[ends].pct_change(fill_method=None).iloc[1:] if prices else _compound(table, ends)
    incomplete = returns.isna().any() if rule == "drop_assets" else returns.isna().all()
    if incomplete.iloc[:-1].all():
        raise DataError("No asset is left once those with missing values are dropped. Pass missing='keep'.")
    if incomplete.any():
        notes.append(f"Dropped {_some(list(returns.columns[incomplete]))} for missing values.")
    return returns.loc[:, ~incomplete]


def _steps(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")


def _gaps(table: pd.DataFrame) -> pd.DataFrame:
    """The missing values that lie between a column's first value and its last."""
    present = table.notna().to_numpy()
    listed = np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    return pd.DataFrame(listed & ~present, index=table.index, columns=table.columns)


def _compound(returns: pd.DataFrame, ends: pd.DatetimeIndex) -> pd.DataFrame:
    """The return up to each of the dates `ends`, from the one before."""
    if len(ends) == len(returns):
        return returns
    growth = 1 + returns.loc[: ends[-1]].to_numpy()
    starts = np.append(0, returns.index.get_indexer(ends)[:-1] + 1)
    return pd.DataFrame(np.multiply.reduceat(growth, starts) - 1, index=ends, columns=returns.columns)


def _findings(table: pd.DataFrame, per_year: float) -> list[str]:
    """One sentence for each kind of hole in the data."""
    sentences = []
    if (absent := table.isna()).to_numpy().any():
        gaps, empty = _gaps(table), absent.all()
        kinds = {
            "No values at all": [str(name) for name in table.columns[empty]],
            "Late listings": _dated((~absent).idxmax()[absent.iloc[0] & ~empty], "from"),
            "Delistings": _dated((~absent)[::-1].idxmax()[absent.iloc[-1] & ~empty], "until"),
            "Gaps or holidays": _dated(gaps.idxmax()[gaps.any()], "first on"),
        }
        sentences = [f"{kind}: {_some(names)}." for kind, names in kinds.items() if names]
    # Exchanges close for up to a week and a half; a longer step, or a skipped week or month, is a hole.
    if len(jumps := np.flatnonzero(_steps(table.index) > max(12, 1.6 * 365 / per_year))):
        spans = [f"{table.index[k]:%Y-%m-%d} to {table.index[k + 1]:%Y-%m-%d}" for k in jumps]
        sentences.append(f"Gaps in the dates, each spanned by one return: {_some(spans)}.")
    return sentences


def _dated(dates: pd.Series, word: str) -> list[str]:
    return [f"{name} ({word} {date:%Y-%m-%d})" for name, date in dates.items()]


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
