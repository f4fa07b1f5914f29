"""Bruni, Cesarone, Scozzari and Tardella (2013): mean excess return against the worst underperformance."""

from collections.abc import Iterable
from typing import Unpack

import pyomo.environ as pyo

from .. import _checks
from .._problem import Options, Problem
from ..errors import InfeasibleError
from ..market import Market
from ..solution import Solution, verify


def min_underperformance(market: Market, **options: Unpack[Options]) -> Solution:
    """Model (2): the portfolio whose worst period against the index is least bad.

    The objective is K_min. It is negative if the portfolio beats the index in every period.
    """
    problem = _risk_model(market, options)
    problem.model.risk = pyo.Objective(expr=problem.model.K, sense=pyo.minimize)
    found = problem.optimise()
    return found.solution((problem.index - found.returns).max())


def max_excess_return(market: Market, risk_level: float, **options: Unpack[Options]) -> Solution:
    """Model (1): the best mean excess return, phi(K), with no underperformance above K = `risk_level`."""
    return excess_return_frontier(market, [risk_level], **options)[0]


def excess_return_frontier(market: Market, risk_levels: Iterable[float], **options: Unpack[Options]) -> list[Solution]:
    """`max_excess_return` at each risk level, in the order given. Each solve starts from its neighbour's.

    A `time_limit` is for all the levels together.
    """
    levels = [_checks.number("risk_level", level) for level in risk_levels]
    problem = _risk_model(market, options)
    m = problem.model
    total = pyo.quicksum(m.portfolio.y[t] - problem.index[t] for t in m.T)
    m.excess = pyo.Objective(expr=total / len(market), sense=pyo.maximize)

    solutions = {}
    for level in sorted(set(levels), reverse=True):
        m.K.bounds = (level, level)
        try:
            found = problem.optimise()
        except InfeasibleError:
            least = min_underperformance(market, **options)
            name = "K_min" if least.status == "optimal" else "the least risk found"
            digits = 4 if f"{level:.4g}" != f"{least.objective:.4g}" else 12
            raise InfeasibleError(
                f"The risk level {level:.{digits}g} is below {name} = {least.objective:.{digits}g}. Raise risk_level."
            ) from None
        verify("the risk level", (problem.index - found.returns).max() - level)
        solutions[level] = found.solution((found.returns - problem.index).mean())
    return [solutions[level] for level in levels]


def _risk_model(market: Market, options: Options) -> Problem:
    problem = Problem(market, **options)
    m, index = problem.model, problem.index
    m.K = pyo.Var()
    m.underperformance = pyo.Constraint(m.T, rule=lambda m, t: m.portfolio.y[t] + m.K >= index[t])
    return problem
