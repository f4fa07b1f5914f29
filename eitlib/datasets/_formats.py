"""The file formats of the three families. Each reader returns one row per week, with the index in column 0."""

import re
from pathlib import Path

import numpy as np

from ..market import Array


def orlib(path: Path) -> Array:
    """`n T`, then T + 1 prices of the index and of each stock.

    The Russell files hold one stock more than their n says. It is kept, as in Bruni et al. (2013).
    """
    numbers = _numbers(path)
    return _returns(numbers[2:].reshape(-1, int(numbers[1]) + 1).T)


def brescia(in_sample: Path, out_of_sample: Path) -> Array:
    """`n T p` and returns in one file, `T` and prices in the other; the index is the last row of each."""
    first, second = _numbers(in_sample), _numbers(out_of_sample)
    returns = first[3:].reshape(-1, int(first[1])).T
    prices = second[1:].reshape(-1, int(second[0]) + 1).T
    return np.roll(np.vstack([returns, _returns(prices)]), 1, axis=1)


def bruni(path: Path) -> Array:
    """The MATLAB variables `Index_Returns` and `Assets_Returns`."""
    from scipy.io import loadmat

    contents = loadmat(path)
    return np.column_stack([contents["Index_Returns"], contents["Assets_Returns"]])


def _numbers(path: Path) -> Array:
    return np.array(re.sub(r"[\[\],;]", " ", path.read_text(encoding="ascii")).split(), dtype=float)


def _returns(prices: Array) -> Array:
    return np.diff(prices, axis=0) / prices[:-1]
