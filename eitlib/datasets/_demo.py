"""A simulated market that needs no download."""

import numpy as np

from ..market import Array

WEEKS, ASSETS, SECTORS = 290, 30, 5


def demo() -> Array:
    """Weekly returns from a market factor and five sector factors, with the index in column 0.

    Shocks follow Student's t with 5 degrees of freedom, and their size varies in calm and stormy spells.
    The index holds every asset at a constant positive weight, so it is a complete portfolio.
    """
    random = np.random.RandomState(0)  # unlike default_rng, its stream is the same in every NumPy release

    def shocks(*shape: int) -> Array:
        return random.standard_t(5, shape) * np.sqrt(3 / 5)  # unit variance

    log_scale = np.zeros(WEEKS)
    for t in range(1, WEEKS):
        log_scale[t] = 0.95 * log_scale[t - 1] + 0.08 * random.standard_normal()
    market = 0.02 * shocks(WEEKS, 1)
    sectors = 0.012 * shocks(WEEKS, SECTORS)[:, np.arange(ASSETS) % SECTORS]
    own = random.uniform(0.015, 0.035, ASSETS) * shocks(WEEKS, ASSETS)
    beta = random.uniform(0.6, 1.4, ASSETS)
    noise = beta * market + sectors + own
    noise *= np.exp(log_scale)[:, None]
    size = random.lognormal(0, 0.8, ASSETS)
    size /= size.sum()
    returns = noise - (noise @ size).mean() + 0.0018  # the index earns about 10% a year
    return np.column_stack([returns @ size, returns])
