"""A linear model on its way to a Solution: the portfolio block, the solver, the clock and the checks."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from . import _checks
from ._block import link_returns, portfolio_block
from ._mandate import Holdings, Mandate
from .errors import InfeasibleError, SolverError
from .market import Array, Market, arrays
from .solution import Solution
from .solvers import Outcome, solve
from .solvers._pricing import PricingSolver
from .solvers._pyomo import OutOfTime

DUST = 1e-11  # a smaller weight is rounding noise
_last_support: ContextVar[list[object] | None] = ContextVar("last_support", default=None)


class Options(TypedDict, total=False):
    """The keyword arguments that every linear model takes."""

    solver: str
    max_assets: int | None
    min_weight: float | None
    max_weight: float | None
    max_turnover: float | None
    holdings: Holdings | None
    time_limit: float | None
    pricing: bool


@contextmanager
def warm_starts() -> Iterator[None]:
    """Within this context, each problem's first working set is the last one's support."""
    token = _last_support.set([])
    try:
        yield
    finally:
        _last_support.reset(token)


@dataclass(frozen=True, eq=False)
class Found:
    """A portfolio that respects the mandate, its returns y = Rx, and how the solve ended."""

    weights: pd.Series
    returns: Array
    outcome: Outcome

    def solution(self, objective: float) -> Solution:
        """The Solution, given the objective as recomputed in NumPy, which a proved optimum must confirm."""
        status, claimed = self.outcome.status, self.outcome.objective
        if status == "optimal" and abs(objective - claimed) > 1e-6 * max(1.0, abs(objective)):
            raise SolverError(f"The solver reports {claimed:.8g}, but its weights give {objective:.8g}.")
        gap = 0.0 if status == "optimal" else relative_gap(objective, self.outcome.bound)
        return Solution(self.weights, float(objective), status, gap)


def relative_gap(objective: float, bound: float) -> float:
    """The distance from the objective to a bound on the optimum, as a fraction of the objective."""
    distance = abs(bound - objective)
    return 0.0 if distance <= 1e-12 else float(distance / abs(objective)) if objective else math.inf


class Problem:
    """A Pyomo `model` that holds the periods `T` and the block `portfolio`; a paper adds its constraints on y.

    `solve` may be called again after adding constraints, or changing the objective or a variable's bounds.
    A constraint's rule should not refer to the Problem: that cycle keeps HiGHS's memory until Python next collects.
    """

    def __init__(
        self,
        market: Market,
        *,
        solver: str = "highs",
        max_assets: int | None = None,
        min_weight: float | None = None,
        max_weight: float | None = None,
        max_turnover: float | None = None,
        holdings: Holdings | None = None,
        time_limit: float | None = None,
        pricing: bool = True,
    ) -> None:
        if solver not in ("highs", "glpk"):
            raise SolverError(f"Unknown solver {solver!r}. Use 'highs' or 'glpk'.")
        seconds = math.inf if time_limit is None else _checks.number("time_limit", time_limit, low=0)
        self.deadline = time.monotonic() + seconds
        self.returns, self.index = arrays(market)
        self.assets, self.solver = market.returns.columns, solver
        self.mandate = Mandate.of(self.assets, max_assets, min_weight, max_weight, max_turnover, holdings)
        self.requirements = [str(self.mandate)] if str(self.mandate) else []  # named if the model is infeasible

        priced = pricing and solver == "highs"
        self.model = pyo.ConcreteModel()
        self.model.T = pyo.RangeSet(0, len(market) - 1)
        self.model.portfolio = portfolio_block(len(market), self.mandate, every_asset=not priced)
        self._pricing = None
        if priced:
            first = np.flatnonzero(self.assets.isin(_last_support.get() or [])).tolist()
            self._pricing = PricingSolver(self.model, self.returns, self.mandate.max_weight, first)
        else:
            link_returns(self.model.portfolio, self.returns)

    def seconds_left(self) -> float:
        """The time until the user's limit, or infinity."""
        return self.deadline - time.monotonic()

    def solve(self, seconds: float = math.inf, start: pd.Series | None = None) -> Found:
        """Solve within the time limit and within `seconds`. A MILP's search begins at the portfolio `start`."""
        deadline = min(self.deadline, time.monotonic() + seconds)
        if not self.mandate.is_discrete:
            return self._found(self._run(deadline))
        block = self.model.portfolio
        outcome = self._run(deadline, None if start is None else start.to_numpy())
        # Solvers accept a binary that is nearly 0, and with it a sliver of weight: solve again with the choice fixed.
        chosen = np.array([(z.value or 0) > 0.5 for z in block.z.values()], dtype=float)
        with self.selection(chosen, chosen, integer=False):
            polished = self._run(math.inf)
        return self._found(replace(outcome, objective=polished.objective))

    def relaxation(self) -> tuple[Array, Outcome]:
        """The weights and the outcome when the yes-or-no variables may take fractions: a bound on the MILP."""
        with self.selection(np.zeros(len(self.assets)), np.ones(len(self.assets)), integer=False):
            outcome = self._run(self.deadline)
        return self._weights(), outcome

    def rounded(self, weights: Array) -> Found:
        """A quick portfolio that respects the limits: the best on the largest of a relaxation's `weights`."""
        room = min(self.mandate.max_assets or len(weights), int(1 / max(self.mandate.min_weight, DUST)))
        chosen = np.zeros(len(weights))
        chosen[np.argsort(-weights, kind="stable")[: min(room, (weights > DUST).sum())]] = 1
        with self.selection(chosen, chosen, integer=False):
            return self._found(self._run(self.deadline))

    def optimise(self, seconds: float = math.inf) -> Found:
        """`solve`, but a MILP under a time limit first gets a bound and a portfolio from its relaxation."""
        if not self.mandate.is_discrete or self.deadline == math.inf:
            return self.solve()
        reserve = max(0.0, self.seconds_left() - seconds)
        weights, relaxed = self.relaxation()
        results: list[Found] = []
        with suppress(InfeasibleError, OutOfTime):
            results.append(self.rounded(weights))
        with (
            suppress(InfeasibleError, OutOfTime),
            self.selection(np.zeros(len(weights)), (weights > DUST).astype(float)),
        ):
            results.append(self.solve((self.seconds_left() - reserve) / 3))
        sign = 1 if next(self.model.component_data_objects(pyo.Objective, active=True)).is_minimizing() else -1
        bound = relaxed.bound
        results.sort(key=lambda found: sign * found.outcome.objective)
        try:
            results.append(self.solve(self.seconds_left() - reserve, results[0].weights if results else None))
            if results[-1].outcome.status == "optimal":
                return results[-1]
            bound = sign * max(sign * bound, sign * results[-1].outcome.bound)
        except OutOfTime:
            if not results:
                raise
        best = min(results, key=lambda found: sign * found.outcome.objective)
        return replace(best, outcome=Outcome("time_limit", best.outcome.objective, bound))

    @contextmanager
    def selection(self, low: Array, high: Array, integer: bool = True) -> Iterator[None]:
        """Within this context, the yes-or-no variable of asset i lies between low[i] and high[i]."""
        z = self.model.portfolio.z
        before = [(z[i].domain, z[i].bounds) for i in z]
        for i in z:
            z[i].domain, z[i].bounds = pyo.Binary if integer else pyo.UnitInterval, (float(low[i]), float(high[i]))
        try:
            yield
        finally:
            for i in z:
                z[i].domain, z[i].bounds = before[i]

    def _run(self, deadline: float, start: Array | None = None) -> Outcome:
        left = deadline - time.monotonic()
        try:
            if self._pricing is not None:
                return self._pricing.solve(deadline, start)
            if left <= 0:
                raise OutOfTime
            return solve(self.model, self.solver, time_limit=None if left == math.inf else left)
        except InfeasibleError:
            limits = f" with {', '.join(self.requirements)}. Loosen a limit" if self.requirements else ""
            raise InfeasibleError(f"No portfolio satisfies the model{limits}.") from None

    def _weights(self) -> Array:
        if self._pricing is not None:
            return self._pricing.weights.copy()
        return np.array([x.value for x in self.model.portfolio.x.values()], dtype=float)

    def _found(self, outcome: Outcome) -> Found:
        weights = self._weights()
        weights[(weights < DUST) & (weights > -1e-7)] = 0.0
        self.mandate.verify(weights)
        if (support := _last_support.get()) is not None:
            support[:] = self.assets[weights > 0]
        return Found(pd.Series(weights, index=self.assets, name="weight"), self.returns @ weights, outcome)
