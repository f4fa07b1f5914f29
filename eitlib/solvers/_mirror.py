"""A HiGHS instance that follows a changing Pyomo model, so that each solve can start from the last."""

from collections.abc import Iterable, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..errors import SolverError
from ..market import Array
from ._pyomo import HIGHS_OPTIONS

INF = highspy.kHighsInf


class Mirror:
    """Between solves the model may gain variables and constraints, and change its objective and its
    variables' bounds and domains. A constraint is read once. The owner may add rows and columns of its own.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.model = model
        self.highs: Any = highspy.Highs()
        for option, value in {"output_flag": False, **HIGHS_OPTIONS}.items():
            self.highs.setOptionValue(option, value)
        self.column = pyo.ComponentMap()  # of each variable
        self.sign = 1.0  # HiGHS always minimises: -1 if the model maximises
        self.is_mixed = False
        self._read: set[int] = set()
        self._squares: list[tuple[int, int, float]] = []

    def add_variable(self, variable: Any, rows: Sequence[int] = (), entries: Sequence[float] = ()) -> None:
        """Give a variable its column, with entries in rows that the model does not state."""
        self.column[variable] = self.highs.getNumCol()
        self.highs.addCol(0.0, -INF, INF, len(rows), rows, entries)

    def update(self) -> None:
        """Pass on whatever has changed in the model."""
        self._pass_constraints()
        self._pass_objective()
        columns = list(self.column.values())
        bounds = np.array([v.bounds for v in self.column], dtype=float)  # None becomes NaN
        bounds = np.where(np.isnan(bounds), [-INF, INF], bounds)
        self.highs.changeColsBounds(len(columns), columns, bounds[:, 0].copy(), bounds[:, 1].copy())
        integer = np.array([not v.is_continuous() for v in self.column], dtype=np.uint8)
        if self.is_mixed or integer.any():
            self.highs.changeColsIntegrality(len(columns), columns, integer)
        self.is_mixed = bool(integer.any())

    def run(self) -> Any:
        """Solve, and return HiGHS's status."""
        if self._squares:  # the Hessian must have the size of the model as it is now
            i, j, entries = map(np.array, zip(*self._squares, strict=True))
            size, lower_triangle = self.highs.getNumCol(), int(highspy.HessianFormat.kTriangular)
            starts = np.searchsorted(i, np.arange(size + 1))
            self.highs.passHessian(size, len(i), lower_triangle, starts, j, np.where(i == j, 2 * entries, entries))
        self.highs.run()
        return self.highs.getModelStatus()

    def load(self) -> Array:
        """Copy the solution into the model's variables, and return the value of every column."""
        values = self.highs.getSolution().col_value
        for variable, column in self.column.items():
            variable.set_value(values[column], skip_validation=True)
        return np.array(values)

    def _columns(self, variables: Iterable[Any]) -> list[int]:
        columns = []
        for variable in variables:
            if variable not in self.column:
                self.add_variable(variable)
            columns.append(self.column[variable])
        return columns

    def _pass_constraints(self) -> None:
        lower, upper, starts = [], [], []
        indices: list[int] = []
        entries: list[float] = []
        for row in self.model.component_data_objects(pyo.Constraint, active=True):
            if id(row) in self._read:
                continue
            self._read.add(id(row))
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
            terms = generate_standard_repn(body, quadratic=False)
            if not terms.is_linear():
                raise SolverError(f"The constraint {row.name} is not linear.")
            lower.append(-INF if low is None else low - terms.constant)
            upper.append(INF if high is None else high - terms.constant)
            starts.append(len(indices))
            indices += self._columns(terms.linear_vars)
            entries += terms.linear_coefs
        self.highs.addRows(len(starts), lower, upper, len(indices), starts, indices, entries)

    def _pass_objective(self) -> None:
        goal = next(self.model.component_data_objects(pyo.Objective, active=True))
        self.sign = 1.0 if goal.is_minimizing() else -1.0
        terms = generate_standard_repn(goal.expr)
        pairs = zip(map(self._columns, terms.quadratic_vars), terms.quadratic_coefs, strict=True)
        self._squares = sorted((min(pair), max(pair), self.sign * entry) for pair, entry in pairs)
        columns = self._columns(terms.linear_vars)
        costs = np.zeros(self.highs.getNumCol())
        costs[columns] = terms.linear_coefs
        self.highs.changeColsCost(len(costs), np.arange(len(costs)), self.sign * costs)
        self.highs.changeObjectiveOffset(self.sign * terms.constant)
