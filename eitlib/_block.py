"""The Pyomo block that every linear model shares: weights x, returns y = Rx, the budget and the mandate."""

import numpy as np
import pyomo.environ as pyo

from ._mandate import Mandate
from .market import Array


def portfolio_block(periods: int, mandate: Mandate, every_asset: bool) -> pyo.Block:
    """The variables and the mandate. `link_returns` completes the block.

    Unless `every_asset` is set, only the assets that a constraint of the mandate names get a
    variable. The others are nothing but columns of R, which the solver adds when they pay.
    """
    named = range(len(mandate.holdings)) if every_asset or mandate.is_discrete else mandate.holdings.nonzero()[0]
    b = pyo.Block(concrete=True)
    b.A = pyo.Set(initialize=[int(i) for i in named])
    b.x = pyo.Var(b.A, bounds=(0, mandate.max_weight if mandate.max_weight < 1 else None))
    b.y = pyo.Var(range(periods))

    if mandate.is_discrete:
        b.z = pyo.Var(b.A, domain=pyo.Binary)
        b.only_if_selected = pyo.Constraint(b.A, rule=lambda b, i: b.x[i] <= mandate.max_weight * b.z[i])
    if mandate.min_weight > 0:
        b.buy_in = pyo.Constraint(b.A, rule=lambda b, i: b.x[i] >= mandate.min_weight * b.z[i])
    if mandate.max_assets is not None:
        b.cardinality = pyo.Constraint(expr=pyo.quicksum(b.z.values()) <= mandate.max_assets)

    if mandate.max_turnover is not None:
        # Purchases equal sales plus the cash put to work, so only the assets held now enter the limit.
        held = np.flatnonzero(mandate.holdings).tolist()
        b.cash = pyo.Var(bounds=(max(0.0, 1 - mandate.holdings.sum()), None))
        b.sold = pyo.Var(held, bounds=(0, None))
        b.sale = pyo.Constraint(held, rule=lambda b, i: b.sold[i] >= mandate.holdings[i] - b.x[i])
        b.turnover = pyo.Constraint(expr=2 * pyo.quicksum(b.sold.values()) + b.cash <= mandate.max_turnover)
    return b


def link_returns(b: pyo.Block, returns: Array) -> None:
    """Add y = Rx and the budget as Pyomo constraints. The pricing solver takes the same rows from R directly."""
    r = returns.tolist()
    b.returns = pyo.Constraint(range(len(r)), rule=lambda b, t: pyo.quicksum(r[t][i] * b.x[i] for i in b.A) == b.y[t])
    b.budget = pyo.Constraint(expr=pyo.quicksum(b.x.values()) == 1)
