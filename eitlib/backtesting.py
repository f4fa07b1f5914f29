"""Rolling-window evaluation: choose weights on the past, hold them, and keep the accounts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

from . import _checks, metrics
from ._mandate import weights_by_position
from ._problem import warm_starts
from .errors import DataError, InfeasibleError, SolverError
from .market import Array, Market, require_market
from .solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class BacktestResult:
    """The accounts of a backtest. Every series is labelled with the market's own periods.

    Attributes:
        returns: the out-of-sample return in each period, net of costs.
        gross_returns: the same before costs.
        benchmark: the index's return in the same periods.
        turnover: purchases plus sales at the start of each period, as a fraction of capital.
        weights: one row for each window, labelled with the first period in which it is held.
        windows: for each window, the solution's `objective` and `status`; if the status is "failed", the `error`.
        unpriced: for each period, the weight in assets that had no return, and earned `missing_return`.
        periods_per_year: the market's.
    """

    returns: pd.Series
    gross_returns: pd.Series
    benchmark: pd.Series
    turnover: pd.Series
    weights: pd.DataFrame
    windows: pd.DataFrame
    unpriced: pd.Series
    periods_per_year: float

    def __repr__(self) -> str:
        return f"BacktestResult({len(self.weights)} windows, {len(self.returns)} periods out of sample)"

    def summary(self) -> pd.DataFrame:
        """The portfolio beside the index. A measure is per period unless its name says yearly."""
        index, year = self.benchmark, self.periods_per_year

        def own(returns: pd.Series) -> dict[str, float]:
            return {
                "mean return": metrics.mean(returns),
                "yearly compounded return": metrics.compounded_return(returns, year),
                "volatility": metrics.tracking_error(returns, 0.0),
                "Sharpe ratio": metrics.sharpe(returns),
                "Sortino ratio": metrics.sortino(returns),
                "Rachev ratio": metrics.rachev(returns),
                "maximum drawdown": metrics.drawdowns(returns).max(),
            }

        portfolio = own(self.returns) | {
            "mean excess return": metrics.mean(self.returns - index),
            "tracking error": metrics.tracking_error(self.returns, index),
            "information ratio": metrics.information_ratio(self.returns, index),
            "yearly turnover": self.turnover.mean() * year,
            "assets held": (self.weights != 0).sum(axis=1).mean(),
            "failed windows": (self.windows["status"] == "failed").sum(),
            "periods with an unpriced holding": (self.unpriced > 0).sum(),
        }
        return pd.DataFrame({"portfolio": portfolio, "index": own(index)}, index=list(portfolio))


def backtest(
    model: Callable[..., Solution],
    market: Market,
    train: int = 200,
    hold: int = 4,
    *,
    drift: bool = False,
    cost: float = 0.0,
    partial: bool = False,
    max_turnover: float | None = None,
    on_failure: str = "raise",
    missing_return: float = 0.0,
    progress: bool | None = None,
) -> BacktestResult:
    """Choose weights with `model` on `train` periods, hold them for the next `hold`, move on by `hold`, and repeat.

    Args:
        model: any function from a Market to a Solution. It sees only the assets that are complete in its window.
        drift: buy and hold between windows. By default the weights are restored after every period.
        cost: the fraction of each amount bought or sold that is lost; 0.001 is 10 basis points. It is charged on
            every trade from the drifted weights, the first purchase and the restoring of constant weights included.
        partial: also use the periods at the end that do not fill a holding period.
        max_turnover: passed to the model, with the drifted `holdings`, in every window after the first.
        on_failure: if the model raises InfeasibleError or SolverError: "raise"; "hold", to go on with the
            last portfolio (equal weights if there is none yet); or "equal", to hold equal weights.
        missing_return: what an asset earns in a period in which it is held but has no return.
        progress: show a progress bar. By default there is one only in a terminal.
    """
    require_market(market)
    if not callable(model):
        raise DataError("model must be a function, such as eit.min_underperformance, and not the result of a call.")
    train, hold = _checks.count("train", train), _checks.count("hold", hold)
    cost = _checks.number("cost", cost, 0, 0.25)
    _checks.choice("on_failure", on_failure, ("raise", "hold", "equal"))
    shortest = 1 if partial else hold
    starts = range(train, len(market) - shortest + 1, hold)
    if not starts:
        raise DataError(f"train = {train} and hold = {hold} need {train + shortest} periods; there are {len(market)}.")

    assets, periods = market.returns.columns, market.returns.index
    account = _Account(len(assets), _checks.number("missing_return", missing_return, -1, 1))
    chosen: list[Array] = []
    windows = []
    with warm_starts():
        for start in tqdm(starts, unit="window", disable=None if progress is None else not progress):
            window, limit = market[start - train : start].complete(), {}
            if max_turnover is not None and chosen:
                holdings = pd.Series(account.weights, index=assets)[window.returns.columns]
                limit = {"max_turnover": max_turnover, "holdings": holdings}
            try:
                solution = model(window, **limit)
                windows.append((_checked(solution).objective, solution.status, ""))
                target = _target(solution, window, assets)
            except (DataError, InfeasibleError, SolverError) as error:
                if isinstance(error, DataError) or on_failure == "raise":
                    where = f"In the window from {periods[start - train]} to {periods[start - 1]}"
                    kind = SolverError if isinstance(error, SolverError) else type(error)
                    raise kind(f"{where}: {error}") from error
                windows.append((np.nan, "failed", str(error)))
                if on_failure == "hold" and chosen:
                    target = account.weights if drift else chosen[-1]
                else:
                    target = _target(equal_weights(window), window, assets)
            chosen.append(target)
            for step, returns in enumerate(market.returns.iloc[start : start + hold].to_numpy()):
                account.hold(account.weights if drift and step else target, returns, periods[start + step])

    held, dates = periods[train : train + len(account.rows)], periods[list(starts)]
    rows = pd.DataFrame(account.rows, index=held, columns=["gross", "turnover", "unpriced"])
    return BacktestResult(
        returns=(rows["gross"] - cost * rows["turnover"] * (1 + rows["gross"])).rename("portfolio"),
        gross_returns=rows["gross"],
        benchmark=market.benchmark.iloc[train : train + len(held)],
        turnover=rows["turnover"],
        weights=pd.DataFrame(np.array(chosen), index=dates, columns=assets),
        windows=pd.DataFrame(windows, index=dates, columns=["objective", "status", "error"]),
        unpriced=rows["unpriced"],
        periods_per_year=market.periods_per_year,
    )


def equal_weights(market: Market) -> Solution:
    """1/N, the rule that every model has to beat. It optimises nothing, so its objective is 0."""
    require_market(market)
    return Solution(pd.Series(1 / market.returns.shape[1], index=market.returns.columns, name="weight"), 0.0)


class _Account:
    """The `weights` as they have drifted, and one row of (gross return, turnover, unpriced weight) per period."""

    def __init__(self, assets: int, missing_return: float) -> None:
        self.weights, self.missing_return = np.zeros(assets), missing_return
        self.rows: list[tuple[float, float, float]] = []

    def hold(self, target: Array, returns: Array, period: object) -> None:
        missing = np.isnan(returns)
        returns = np.where(missing, self.missing_return, returns)
        gross = float(target @ returns)
        if gross <= -1:
            raise InfeasibleError(
                f"The portfolio lost all its capital in period {period}, so the backtest cannot go on."
            )
        self.rows.append((gross, np.abs(target - self.weights).sum(), np.abs(target[missing]).sum()))
        self.weights = target * (1 + returns) / (1 + gross)


def _checked(solution: object) -> Solution:
    if not isinstance(solution, Solution):
        raise DataError(f"The model must return eit.Solution(weights, objective), not {type(solution).__name__}.")
    return solution


def _target(solution: Solution, window: Market, assets: pd.Index) -> Array:
    """A solution's weights over all the market's assets."""
    weights = np.zeros(len(assets))
    seen = window.returns.columns
    weights[assets.get_indexer(seen)] = weights_by_position("The model's weights", solution.weights, seen)
    if abs(weights.sum() - 1) > 1e-6:
        raise DataError(f"The model's weights sum to {weights.sum():.6g}, not 1.")
    return weights
