"""The best and the worst, in hindsight, of the portfolios that are optimal in a window."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import eitlib as eit
from eitlib._problem import Problem

TRAIN, HOLD = 200, 12


def extremes(
    market: eit.Market, optima: pd.Series, ssd: bool, level: float | None, slack: float
) -> list[pd.Series]:
    """The out-of-sample returns if each window took the worst, or the best, portfolio within `slack` of its optimum."""
    pieces = []
    for start, optimum in zip(range(TRAIN, len(market), HOLD), optima, strict=True):
        # The holding period is appended to the window: the constraints see the past, and the objective the future.
        problem = Problem(market[start - TRAIN : start + HOLD])
        m, index = problem.model, problem.index[:TRAIN]
        y = list(m.portfolio.y.values())
        m.optimal = pyo.ConstraintList()
        if level is not None:
            m.optimal.add(sum(y[:TRAIN]) >= level * problem.returns[:TRAIN].sum(axis=0).max())
        if not ssd:
            m.d = pyo.Var(range(TRAIN), domain=pyo.NonNegativeReals)
            m.shortfall = pyo.Constraint(
                range(TRAIN), rule=lambda m, t, y=y, index=index: y[t] + m.d[t] >= index[t]
            )
            m.optimal.add(sum(m.d.values()) <= optimum + slack)
        floors = (
            np.sort(index).cumsum() + TRAIN * (optimum - slack) if ssd else np.full(TRAIN, -np.inf)
        )
        m.future = pyo.Objective(expr=sum(y[TRAIN:]))
        pair = []
        for m.future.sense in (pyo.minimize, pyo.maximize):
            pair.append(_solve_with_cuts(problem, floors)[TRAIN:])
        pieces.append(pair)
    return [
        pd.Series(np.concatenate(side), market.returns.index[TRAIN:])
        for side in zip(*pieces, strict=True)
    ]


def _solve_with_cuts(problem: Problem, floors: np.ndarray) -> np.ndarray:
    """The optimum's returns, once the sum of the s worst past ones reaches floors[s - 1] for every s."""
    m = problem.model
    for _ in range(1000):
        returns = problem.solve().returns
        order = np.argsort(returns[:TRAIN].round(11), kind="stable")
        violation = floors - returns[order].cumsum()
        if violation.max() < 1e-7:
            return returns
        for sizes in np.split(np.arange(TRAIN), 10):
            if violation[s := sizes[violation[sizes].round(11).argmax()]] > 1e-8:
                m.optimal.add(sum(m.portfolio.y[t] for t in order[: s + 1].tolist()) >= floors[s])
    raise eit.SolverError("The cutting planes did not converge.")
