"""The limits that a client puts on a portfolio, whatever model chooses it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from . import _checks
from .errors import DataError, InfeasibleError
from .market import Array
from .solution import verify

Holdings: TypeAlias = pd.Series | Mapping[Hashable, float] | Array


@dataclass(frozen=True, eq=False)
class Mandate:
    """Validated limits. `holdings` is by position, and all zero unless turnover is limited."""

    max_assets: int | None
    min_weight: float
    max_weight: float
    max_turnover: float | None
    holdings: Array

    @classmethod
    def of(
        cls,
        assets: pd.Index,
        max_assets: int | None,
        min_weight: float | None,
        max_weight: float | None,
        max_turnover: float | None,
        holdings: Holdings | None,
    ) -> Self:
        """Read the user's limits, and refuse those that contradict each other."""
        n = len(assets)
        most = n if max_assets is None else min(n, _checks.count("max_assets", max_assets))
        low = 0.0 if min_weight is None else _checks.number("min_weight", min_weight, 0, 1)
        high = 1.0 if max_weight is None else _checks.number("max_weight", max_weight, 0, 1)
        if low > high:
            raise InfeasibleError(f"min_weight = {low:g} exceeds max_weight = {high:g}.")
        if most * high < 1 - 1e-12:
            raise InfeasibleError(
                f"{most} assets of at most {100 * high:g}% each hold only {100 * most * high:g}% of the capital. "
                f"Raise max_weight{' or max_assets' if most < n else ''}."
            )
        if np.ceil(1 / high - 1e-12) * low > 1 + 1e-12:
            raise InfeasibleError(
                f"No number of weights between min_weight = {low:g} and max_weight = {high:g} sums to 1. Widen them."
            )
        if (max_turnover is None) != (holdings is None):
            raise DataError("max_turnover and holdings go together: turnover is measured from the current holdings.")
        turnover = None if max_turnover is None else _checks.number("max_turnover", max_turnover, 0, 2)
        current = np.zeros(n) if holdings is None else _by_position(holdings, assets)
        return cls(most if most < n else None, low, high, turnover, current)

    @property
    def is_discrete(self) -> bool:
        """Whether the limits need a yes-or-no variable for each asset."""
        return self.max_assets is not None or self.min_weight > 0

    def __str__(self) -> str:
        unlimited = {"max_assets": None, "min_weight": 0, "max_weight": 1, "max_turnover": None}
        return ", ".join(f"{key} = {getattr(self, key):g}" for key in unlimited if getattr(self, key) != unlimited[key])

    def verify(self, weights: Array) -> None:
        """Raise unless `weights` is a long-only portfolio within the limits."""
        verify("the budget", abs(weights.sum() - 1))
        verify("the ban on short sales", -weights.min())
        verify("max_weight", weights.max() - self.max_weight)
        verify("min_weight", self.min_weight - weights[weights > 0].min())
        if self.max_assets is not None:
            verify("max_assets", int(np.count_nonzero(weights)) - self.max_assets)
        if self.max_turnover is not None:
            verify("max_turnover", np.abs(weights - self.holdings).sum() - self.max_turnover)


def weights_by_position(name: str, weights: Holdings, assets: pd.Index) -> Array:
    """Line up weights with `assets`. Labelled weights may leave out the assets that are not held."""
    try:
        given = pd.Series(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers, one per asset: {error}") from error
    if isinstance(weights, pd.Series | Mapping):
        if len(unknown := given.index[~given.index.isin(assets) | given.index.duplicated()]):
            raise DataError(f"{name} name {unknown[0]!r}, which is repeated or is not an asset of this market.")
        given = given.reindex(assets, fill_value=0.0)
    if len(given) != len(assets) or not np.isfinite(given).all():
        raise DataError(f"{name} must be {len(assets)} finite numbers, one per asset.")
    return given.to_numpy()


def _by_position(holdings: Holdings, assets: pd.Index) -> Array:
    current = weights_by_position("holdings", holdings, assets)
    if current.min() < 0 or current.sum() > 1 + 1e-6:
        raise DataError(
            "holdings must be fractions of capital: none negative, and at most 1 in all (the rest is cash)."
        )
    return current
