"""Cesarone, Lampariello and Sagratella (2019): the portfolio that dominates a reference by the largest area."""

import functools
import math

import pyomo.environ as pyo

from .. import _checks
from .._problem import Found, Problem
from ..errors import InfeasibleError
from ..market import Market
from ..solution import Solution

LOG_RANGE = 25.0  # the search keeps the logarithm of the risk tolerance within this of zero


def max_area(market: Market, reference: str = "index") -> Solution:
    """Problem (2), long only: the largest (mean - reference mean) x (reference volatility - volatility).

    The reference is the "index", or the "nadir": the mean of the least volatile portfolio and the
    volatility of the asset with the best mean. Raises InfeasibleError unless some portfolio has
    both a higher mean and a lower volatility than the reference.

    The optimum lies on the mean-variance frontier, where the portfolio at risk tolerance k minimises
    variance / 2 - k * mean. The area is stationary at k = risk * width / height, which is one equation in k.
    """
    from scipy.optimize import brentq

    _checks.choice("reference", reference, ("index", "nadir"))
    _checks.count("The number of periods", len(market), low=2)
    frontier = _Frontier(Problem(market))
    returns, index = frontier.problem.returns, frontier.problem.index
    means = returns.mean(axis=0)
    if reference == "index":
        ref_gain, ref_risk = index.mean(), index.std(ddof=1)
    else:
        top = frontier.problem.returns[:, means >= means.max() - 1e-15]
        least_risky_top = _Frontier(Problem(Market(top, index))).at(0.0).returns
        ref_gain, ref_risk = frontier.at(0.0).returns.mean(), least_risky_top.std(ddof=1)
    failure = InfeasibleError(
        f"No portfolio dominates the {reference}: none has both a mean above {ref_gain:.4g} and a volatility "
        f"below {ref_risk:.4g}. Use other assets, another window or another reference."
    )
    if means.max() <= ref_gain or ref_risk == 0:
        raise failure

    @functools.cache
    def rectangle(log_k: float) -> tuple[Found, float, float]:
        found = frontier.at(math.exp(log_k) * ref_risk)
        return found, ref_risk - found.returns.std(ddof=1), found.returns.mean() - ref_gain

    def overshoot(log_k: float) -> float:
        _, width, height = rectangle(log_k)
        return math.exp(log_k) * height / max(ref_risk - width, 1e-9 * ref_risk) - width / ref_risk

    log_k = math.log(ref_risk / (means.max() - ref_gain) / 2)
    step = -1.0 if overshoot(log_k) > 0 else 1.0
    while abs(log_k) < LOG_RANGE and overshoot(log_k + step) * step < 0:
        log_k += step
    if abs(log_k) < LOG_RANGE:
        log_k = brentq(overshoot, log_k, log_k + step, xtol=1e-6)
    found, width, height = rectangle(log_k)
    if min(width, height) <= 1e-8 * ref_risk:
        raise failure
    return Solution(found.weights, float(width * height))


class _Frontier:
    """The mean-variance model on the portfolio block, in units of a typical asset's volatility."""

    def __init__(self, problem: Problem) -> None:
        self.problem, m, periods = problem, problem.model, len(problem.index)
        unit = problem.returns.std(axis=0).mean() or 1.0
        m.k = pyo.Param(initialize=0.0, mutable=True)
        m.centre = pyo.Var()  # the sum of squares is least when this is the mean
        variance = pyo.quicksum((y - m.centre) ** 2 for y in m.portfolio.y.values()) / (periods - 1)
        mean = pyo.quicksum(m.portfolio.y.values()) / periods
        m.trade_off = pyo.Objective(expr=(variance / 2 - m.k * mean) / unit**2)

    def at(self, k: float) -> Found:
        self.problem.model.k = k
        return self.problem.solve()
