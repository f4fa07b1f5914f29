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
NEARLY_RISKLESS = 1e-3  # as a fraction of a typical asset's volatility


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
    frontier = _Frontier(market)
    returns, index = frontier.problem.returns, frontier.problem.index
    means = returns.mean(axis=0)
    if reference == "index":
        ref_gain, ref_risk = index.mean(), index.std(ddof=1)
    else:
        best = Market(returns[:, means >= means.max() - 1e-15], index)
        ref_gain, ref_risk = frontier.safest().returns.mean(), _Frontier(best).safest().returns.std(ddof=1)
    failure = InfeasibleError(
        f"No portfolio dominates the {reference}: none has both a mean above {ref_gain:.4g} and a volatility "
        f"below {ref_risk:.4g}. Use other assets, another window or another reference."
    )
    if means.max() <= ref_gain or ref_risk < 1e-12:
        raise failure

    def sides(found: Found) -> tuple[float, float]:
        return ref_risk - found.returns.std(ddof=1), found.returns.mean() - ref_gain

    @functools.cache
    def at(log_k: float) -> Found:
        return frontier.at(math.exp(log_k) * ref_risk)

    def overshoot(log_k: float) -> float:
        width, height = sides(at(log_k))
        return math.exp(log_k) * height / max(ref_risk - width, 1e-9 * ref_risk) - width / ref_risk

    def peak() -> Found:
        log_k = math.log(ref_risk / (means.max() - ref_gain) / 2)
        step = -1.0 if overshoot(log_k) > 0 else 1.0
        while abs(log_k) < LOG_RANGE:
            if step < 0 and at(log_k).returns.std() < NEARLY_RISKLESS * frontier.unit and frontier.riskless:
                # The frontier runs straight to a corner at zero risk, where the QP is degenerate and HiGHS cycles.
                return max(frontier.riskless, at(log_k), key=lambda found: math.prod(sides(found)))
            if overshoot(log_k + step) * step >= 0:
                return at(brentq(overshoot, log_k, log_k + step, xtol=1e-6))
            log_k += step
        return at(log_k)

    found = peak()
    width, height = sides(found)
    if min(width, height) <= 1e-8 * ref_risk:
        raise failure
    return Solution(found.weights, float(width * height))


class _Frontier:
    """The mean-variance model on the portfolio block, in units of a typical asset's volatility."""

    def __init__(self, market: Market) -> None:
        self.market, self.problem = market, Problem(market)
        self.unit = self.problem.returns.std(axis=0).mean() or 1.0
        m, periods = self.problem.model, len(market)
        m.k = pyo.Param(initialize=0.0, mutable=True)
        m.centre = pyo.Var()  # the sum of squares is least when this is the mean
        variance = pyo.quicksum((y - m.centre) ** 2 for y in m.portfolio.y.values()) / (periods - 1)
        mean = pyo.quicksum(m.portfolio.y.values()) / periods
        m.trade_off = pyo.Objective(expr=(variance / 2 - m.k * mean) / self.unit**2)

    def at(self, k: float) -> Found:
        self.problem.model.k = k
        return self.problem.solve()

    def safest(self) -> Found:
        return self.riskless or self.at(0.0)

    @functools.cached_property
    def riskless(self) -> Found | None:
        """The best of the portfolios whose return never varies. Cash is one, and few periods can give others."""
        problem = Problem(self.market)
        m = problem.model
        m.mean = pyo.Var()
        m.constant = pyo.Constraint(m.T, rule=lambda m, t: m.portfolio.y[t] == m.mean)
        m.gain = pyo.Objective(expr=m.mean, sense=pyo.maximize)
        try:
            return problem.solve()
        except InfeasibleError:
            return None
