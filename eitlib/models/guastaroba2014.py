"""Guastaroba, Mansini, Ogryczak and Speranza (2014): the largest Omega ratio.

Omega = 1 + gain / shortfall. Where the paper changes variables, and so needs a big M, this file
uses Dinkelbach's iteration on the weights themselves: maximise gain - ratio * shortfall, set the
ratio to that of the answer, and repeat until it stops rising.
"""

import math
from contextlib import suppress
from typing import Unpack

import numpy as np
import pyomo.environ as pyo

from .. import _checks
from .._problem import DUST, Found, Options, Problem, relative_gap
from ..errors import InfeasibleError, SolverError
from ..market import Market
from ..solution import Solution, verify
from ..solvers._pyomo import OutOfTime

ZERO = 1e-9  # a smaller return counts as none
MAX_ROUNDS = 200


def max_omega(market: Market, target: str = "index", alpha: float = 0.0, **options: Unpack[Options]) -> Solution:
    """The portfolio with the largest Omega ratio against a target that is raised by `alpha` per period.

    `target="index"` is the index's return in each period: the EOR model, (21)-(26). `target="mean"`
    is its mean: the OR model, (14)-(19). With limits on the weights they become EOR-RF and OR-RF.

    If some portfolio never falls short, the objective is infinite, the status is "unbounded", and
    the weights have the best mean among such portfolios; `gap` then refers to that mean.
    Raises InfeasibleError if no portfolio beats the target on average.
    """
    _checks.choice("target", target, ("index", "mean"))
    search = _Search(Problem(market, **options), target, _checks.number("alpha", alpha))
    problem = search.problem
    timed = problem.mandate.is_discrete and problem.deadline < math.inf
    proved = search.against_the_clock() if timed else search.climb()
    if search.best is None:
        raise SolverError("The time limit passed before a portfolio that beats the target was found. Raise time_limit.")
    if search.ratio == math.inf:
        return search.best_mean_without_shortfall(search.best)
    omega = 1 + search.ratio
    if proved:
        return Solution(search.best.weights, omega)
    return Solution(search.best.weights, omega, "time_limit", relative_gap(omega, 1 + search.ceiling))


class _Search:
    """The model, the `best` portfolio so far, its `ratio` of gain to shortfall, and a `ceiling` on that ratio."""

    def __init__(self, problem: Problem, target: str, alpha: float) -> None:
        self.problem = problem
        self.goal = alpha + (problem.index if target == "index" else np.full_like(problem.index, problem.index.mean()))
        self.best: Found | None = None
        self.ratio, self.ceiling, self.least_shortfall = 0.0, math.inf, 0.0

        m, y, goal = problem.model, problem.model.portfolio.y, self.goal
        m.d = pyo.Var(m.T, bounds=(0, None))
        m.below_target = pyo.Constraint(m.T, rule=lambda m, t: y[t] + m.d[t] >= goal[t])
        m.gain = pyo.Expression(expr=pyo.quicksum(y.values()) - goal.sum())
        m.shortfall = pyo.Expression(expr=pyo.quicksum(m.d.values()))
        m.share = pyo.Param(initialize=0.0, mutable=True)  # ratio / (1 + ratio), which keeps the costs below 1
        m.trade_off = pyo.Objective(expr=(1 - m.share) * m.gain - m.share * m.shortfall, sense=pyo.maximize)

    def ratio_of(self, returns: np.ndarray) -> float:
        excess = returns - self.goal
        if excess.mean() <= ZERO:
            return 0.0
        return math.inf if excess.min() >= -ZERO else float(excess.sum() / np.maximum(-excess, 0).sum())

    def climb(self, reserve: float = 0.0, restricted: bool = False) -> bool:
        """Iterate until only `reserve` seconds are left. Return whether the ratio is proved to be the largest."""
        problem, patience = self.problem, 0.2 if self.problem.mandate.is_discrete else 1.0
        fraction = patience  # of the time left: a short search is enough as long as it raises the ratio
        for _ in range(MAX_ROUNDS):
            if self.ratio == math.inf:
                return True
            if (seconds := problem.seconds_left() - reserve) <= 0:
                return False
            problem.model.share = self.ratio / (1 + self.ratio)
            try:
                found = problem.solve(fraction * seconds, None if self.best is None else self.best.weights)
            except OutOfTime:
                if fraction == 1:
                    return False
                fraction = 1.0
                continue
            if self.least_shortfall > ZERO and not restricted:
                # gain - ratio * shortfall <= room for every portfolio; divide by its shortfall.
                room = max(0.0, found.outcome.bound) * (1 + self.ratio)
                self.ceiling = min(self.ceiling, self.ratio + room / self.least_shortfall)
            if (ratio := self.ratio_of(found.returns)) > self.ratio * (1 + 1e-9):
                self.best, self.ratio, fraction = found, ratio, patience
            elif found.outcome.status != "optimal":
                if fraction == 1:
                    return False
                fraction = 1.0
            elif self.best is None:
                best = (found.returns - self.goal).mean()
                raise InfeasibleError(
                    f"No portfolio beats the target on average, so Omega cannot exceed 1: the best mean return is "
                    f"{self.goal.mean() + best:.4g} a period, against {self.goal.mean():.4g}. Lower alpha."
                )
            else:
                return True
        raise SolverError(f"The Omega ratio had not settled after {MAX_ROUNDS} rounds.")

    def against_the_clock(self) -> bool:
        """Bound the ratio by the relaxation, search among the assets that it holds, then search among all."""
        problem = self.problem
        problem.model.share = 1.0
        self.least_shortfall = -problem.relaxation()[1].objective
        kernel, ratio, previous = np.zeros(len(problem.assets)), 0.0, -1.0
        while math.inf > ratio > previous * (1 + 1e-9):
            problem.model.share = ratio / (1 + ratio)
            weights, _ = problem.relaxation()
            kernel[weights > DUST] = 1
            previous, ratio = ratio, self.ratio_of(problem.returns @ weights)
        self.ceiling = max(ratio, previous)
        problem.model.share = 0.5
        with suppress(InfeasibleError, OutOfTime):
            if (ratio := self.ratio_of((found := problem.rounded(weights)).returns)) > 0:
                self.best, self.ratio = found, ratio
        if kernel.mean() <= 0.5:
            with suppress(InfeasibleError), problem.selection(np.zeros_like(kernel), kernel):
                self.climb(reserve=problem.seconds_left() / 2, restricted=True)
        return self.climb()

    def best_mean_without_shortfall(self, known: Found) -> Solution:
        problem, bound = self.problem, math.inf
        problem.model.share = 0.0
        for d in problem.model.d.values():
            d.setub(0)
        proved = False
        with suppress(OutOfTime):
            if problem.mandate.is_discrete:
                bound = problem.relaxation()[1].bound
            found = problem.solve(start=known.weights)
            known = max(found, known, key=lambda candidate: candidate.returns.sum())
            proved, bound = found.outcome.status == "optimal", min(bound, found.outcome.bound)
        verify("the target", (self.goal - known.returns).max())
        gap = 0.0 if proved else relative_gap((known.returns - self.goal).sum(), bound)
        return Solution(known.weights, math.inf, "unbounded", gap)
