"""HiGHS on a model with a portfolio block, adding assets only when the block's duals say that they pay."""

import time
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from ..errors import InfeasibleError, SolverError
from ..market import Array
from ._mirror import INF, Mirror
from ._pyomo import NO_SOLUTION, Outcome, OutOfTime

Status = highspy.HighsModelStatus
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1
NARROW = 120  # a market with no more assets than this is solved whole
BATCH = 50  # assets added in one round
PAYS = 1e-10  # the least reduced cost that counts


class PricingSolver:
    """Rows 0..T-1 are Rx - y = 0 and row T is the budget; they come straight from the matrix R.

    Every other row is read from the Pyomo model. `first` lists the assets to begin with.
    """

    def __init__(self, model: pyo.ConcreteModel, returns: Array, cap: float, first: Sequence[int] = ()) -> None:
        block, (periods, n) = model.portfolio, returns.shape
        self.mirror, self.cap = Mirror(model), cap if cap < 1 else INF
        self.highs = self.mirror.highs
        self.link = np.vstack([returns, np.ones(n)])
        self.asset_column = np.full(n, -1)
        self.weights: Array = np.zeros(n)

        sides = np.append(np.zeros(periods), 1.0)
        self.highs.addRows(periods + 1, sides, sides, 0, [], [], [])
        for t, y in block.y.items():
            self.mirror.add_variable(y, rows=[t], entries=[-1.0])
        self._add_assets(np.array(list(block.x), dtype=int))
        self.mirror.column.update((x, int(self.asset_column[i])) for i, x in block.x.items())
        if n <= NARROW:
            first = range(n)
        elif not len(first):  # the best means, and enough of them to fill the budget
            first = np.argsort(-returns.mean(axis=0), kind="stable")[: max(BATCH, int(np.ceil(1 / cap)))].tolist()
        self._add_assets(np.array([i for i in first if self.asset_column[i] < 0], dtype=int))

    def solve(self, deadline: float, start: Array | None = None) -> Outcome:
        """Solve over all the assets, or until `deadline`. A MILP starts from the assets that `start` holds."""
        self.mirror.update()
        if start is not None:
            columns = [self.mirror.column[z] for z in self.mirror.model.portfolio.z.values()]
            self.highs.setSolution(len(columns), columns, 1.0 * (start > 0))
        strategy = DUAL_SIMPLEX
        while True:
            status = self._run(deadline, strategy)
            outside = self.asset_column < 0
            undecided = status == Status.kUnknown and outside.any()  # as a nearly infeasible working set can be
            if undecided or status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                if not outside.any():
                    raise InfeasibleError(NO_SOLUTION)
                # A proof of infeasibility prices the assets as duals do. If it names none, try them all.
                _, has_ray, ray = self.highs.getDualRay()
                entering = self._best(ray, outside) if has_ray else np.empty(0, dtype=int)
                self._add_assets(entering if len(entering) else np.flatnonzero(outside))
                strategy = DUAL_SIMPLEX
            elif status == Status.kOptimal and len(entering := self._best(self.highs.getSolution().row_dual, outside)):
                self._add_assets(entering)
                strategy = PRIMAL_SIMPLEX
            else:
                return self._load(status)

    def _best(self, duals: Sequence[float], outside: NDArray[np.bool_]) -> NDArray[np.int_]:
        """The assets left out whose reduced cost is most negative."""
        if not outside.any():
            return np.empty(0, dtype=int)
        gain = np.where(outside, np.asarray(duals[: len(self.link)]) @ self.link, 0.0)
        best = np.argsort(-gain.astype(np.float32), kind="stable")[:BATCH]  # the last bits depend on the processor
        return best[gain[best] > PAYS]

    def _add_assets(self, assets: NDArray[np.int_]) -> None:
        count, rows = len(assets), len(self.link)
        self.asset_column[assets] = self.highs.getNumCol() + np.arange(count)
        zeros, starts, indices = np.zeros(count), rows * np.arange(count), np.tile(np.arange(rows), count)
        entries = self.link[:, assets].T.ravel()
        self.highs.addCols(count, zeros, zeros, np.full(count, self.cap), len(entries), starts, indices, entries)

    def _run(self, deadline: float, strategy: int) -> Any:
        left, mixed = deadline - time.monotonic(), self.mirror.is_mixed
        if left <= 0:
            raise OutOfTime
        # HiGHS holds an LP's limit against the time of all runs so far, and a MILP's against this run alone.
        self.highs.setOptionValue("time_limit", left if mixed else left + self.highs.getRunTime())
        self.highs.setOptionValue("presolve", "on" if mixed else "off")
        self.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX if mixed else strategy)
        status = self.mirror.run()
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kTimeLimit) and not mixed:
            self.highs.clearSolver()  # an inherited basis can be ill-conditioned
            self.highs.setOptionValue("primal_feasibility_tolerance", 1e-7)  # the answer is checked anyway
            self.highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)
            status = self.mirror.run()
        return status

    def _load(self, status: Any) -> Outcome:
        info, sign = self.highs.getInfo(), self.mirror.sign
        if status not in (Status.kOptimal, Status.kTimeLimit):
            raise SolverError(f"HiGHS ended without a solution: {self.highs.modelStatusToString(status)}.")
        if status == Status.kTimeLimit and info.primal_solution_status != highspy.kSolutionStatusFeasible:
            raise OutOfTime
        self.weights = np.where(self.asset_column >= 0, self.mirror.load()[self.asset_column], 0.0)
        value = sign * info.objective_function_value
        if status == Status.kOptimal:
            return Outcome("optimal", value, value)
        return Outcome("time_limit", value, sign * (info.mip_dual_bound if self.mirror.is_mixed else -INF))
