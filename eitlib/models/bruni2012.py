"""Bruni, Cesarone, Scozzari and Tardella (2012): portfolios that dominate the index, or nearly."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np
import pyomo.environ as pyo

from .. import _checks
from .._problem import Found, Options, Problem
from ..errors import InfeasibleError, SolverError
from ..market import Array, Market
from ..solution import Solution, verify
from ..solvers import Outcome
from ..solvers._pyomo import OutOfTime

CUTS_PER_ROUND = 10
CONVERGED = 2e-8  # the largest violation of a tail sum that ends the cutting planes


def cumulative_dominance(market: Market, return_level: float | None = None, **options: Unpack[Options]) -> Solution:
    """Model (7) as a compact LP: the least epsilon, the sum of all shortfalls against the index.

    With a `return_level` k between 0 and 1, the total return is at least k times the best asset's, as in (12).
    """
    problem = Problem(market, **options)
    floor = _require_return(problem, return_level)
    m, index = problem.model, problem.index
    m.d = pyo.Var(m.T, bounds=(0, None))
    m.shortfall = pyo.Constraint(m.T, rule=lambda m, t: m.portfolio.y[t] + m.d[t] >= index[t])
    m.epsilon = pyo.Objective(expr=pyo.quicksum(m.d.values()), sense=pyo.minimize)
    found = problem.optimise()
    verify("the return level", floor - found.returns.sum())
    return found.solution(np.maximum(index - found.returns, 0).sum())


def second_order_dominance(
    market: Market,
    return_level: float | None = None,
    scaled: bool = False,
    *,
    max_rounds: int = 2000,
    **options: Unpack[Options],
) -> Solution:
    """The paper's rival, by cutting planes: the largest V such that, for every s, the sum of the s worst
    returns exceeds the index's by V times T, or by V times s if `scaled`.

    V >= 0 means second-order dominance. Raises SolverError if `max_rounds` rounds of cuts are not enough.
    """
    _checks.count("max_rounds", max_rounds)
    problem = Problem(market, **options)
    floor = _require_return(problem, return_level)
    tails = _Tails(problem, scaled)
    best, bound = None, math.inf
    try:
        if problem.mandate.is_discrete:  # cuts cost little on the relaxation, and serve the MILP too
            reserve = problem.seconds_left() * 0.7
            for _ in range(max_rounds):
                weights, relaxed = problem.relaxation()
                bound = relaxed.bound
                if not tails.cut(problem.returns @ weights, bound) or problem.seconds_left() < reserve:
                    break
        for _ in range(max_rounds):
            found = problem.optimise(problem.seconds_left() / 2) if problem.mandate.is_discrete else problem.solve()
            verify("the return level", floor - found.returns.sum())
            bound = min(bound, found.outcome.bound)
            best = max(found, best or found, key=lambda candidate: tails.value(candidate.returns))
            if not tails.cut(found.returns, found.outcome.objective) and found.outcome.status == "optimal":
                return found.solution(tails.value(found.returns))
    except OutOfTime:
        if best is None:
            raise
        return _unproved(best, tails.value(best.returns), bound)
    raise SolverError(f"The cutting planes had not converged after {max_rounds} rounds. Raise max_rounds.")


def _unproved(best: Found, value: float, bound: float) -> Solution:
    return replace(best, outcome=Outcome("time_limit", value, bound)).solution(value)


class _Tails:
    """The variable V and the cuts: any s periods must together earn the index's s worst returns plus V's share."""

    def __init__(self, problem: Problem, scaled: bool) -> None:
        periods = len(problem.index)
        self.model = m = problem.model
        self.index_tails = np.cumsum(np.sort(problem.index))
        self.divisor = np.arange(1.0, periods + 1) if scaled else np.full(periods, float(periods))
        m.V = pyo.Var()
        m.dominance = pyo.Objective(expr=m.V, sense=pyo.maximize)
        m.cuts = pyo.ConstraintList()
        self.anchor: Array | None = None  # the returns with the best V so far
        self._add(problem.index, 1.0)  # a tracking portfolio's bad weeks tend to be the index's

    def value(self, returns: Array) -> float:
        return float(((np.cumsum(np.sort(returns)) - self.index_tails) / self.divisor).min())

    def cut(self, returns: Array, claimed: float) -> bool:
        """Cut off an LP's answer, unless it attains the V that it claims. Return whether it was cut off."""
        if (np.cumsum(np.sort(returns)) - self.index_tails - claimed * self.divisor).min() >= -CONVERGED:
            return False
        # The answers swing widely. A cut found halfway to the best one is deeper, and cuts off this one too.
        anchor = returns if self.anchor is None else self.anchor
        halfway = (returns + anchor) / 2
        if not self._add(halfway, (claimed + self.value(anchor)) / 2):
            self._add(returns, claimed)
        self.anchor = max(anchor, halfway, returns, key=lambda candidate: round(self.value(candidate), 12))
        return True

    def _add(self, returns: Array, claimed: float) -> bool:
        """Add the most violated cut from each of several ranges of s. Return whether there was any."""
        # Optima tie often. Rounding keeps the choice of cuts, and so of the optimum, the same on every processor.
        m, order = self.model, np.argsort(returns.round(11), kind="stable").tolist()
        before = len(m.cuts)
        violation = self.index_tails + claimed * self.divisor - np.cumsum(returns[order])
        for sizes in np.array_split(np.arange(len(order)), min(CUTS_PER_ROUND, len(order))):
            s = sizes[(violation / self.divisor)[sizes].round(12).argmax()]
            if violation[s] > CONVERGED / 10:
                tail = pyo.quicksum(m.portfolio.y[t] for t in order[: s + 1])
                m.cuts.add(tail - self.divisor[s] * m.V >= self.index_tails[s])
        return len(m.cuts) > before


def _require_return(problem: Problem, return_level: float | None) -> float:
    """Add constraint (12), and return its right-hand side."""
    if return_level is None:
        return -math.inf
    level, best = _checks.number("return_level", return_level, 0, 1), problem.returns.sum(axis=0).max()
    if level * best > best:
        raise InfeasibleError(
            f"The best total return is negative ({best:.4g}), so return_level = {level:g} asks for {level * best:.4g}, "
            "which is more than any portfolio earns. Use return_level=None."
        )
    problem.model.return_level = pyo.Constraint(expr=pyo.quicksum(problem.model.portfolio.y.values()) >= level * best)
    problem.requirements.append(f"return_level = {level:g}")
    return float(level * best)
