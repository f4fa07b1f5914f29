"""Grids of independent solves on all cores."""

import os
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .errors import DataError

Result = TypeVar("Result")


def grid(function: Callable[..., Result], cases: Iterable[Any], jobs: int | None = None) -> dict[Any, Result]:
    """`{case: function(case)}` for every case, computed by joblib. A case that is a tuple is unpacked.

    `jobs` is the number of processes. The default is EITLIB_JOBS if that is set, or else one per core.
    """
    from joblib import Parallel, delayed

    if jobs is None:
        setting = os.environ.get("EITLIB_JOBS") or "-1"
        if not setting.removeprefix("-").isdecimal() or not int(setting):
            raise DataError(f"EITLIB_JOBS must be a number of processes, not {setting!r}.")
        jobs = int(setting)
    keys = list(cases)
    calls = (delayed(function)(*key) if isinstance(key, tuple) else delayed(function)(key) for key in keys)
    return dict(zip(keys, Parallel(n_jobs=jobs)(calls), strict=True))
