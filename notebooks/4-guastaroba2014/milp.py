"""Solve the 168 Omega models with real features, and store each as it finishes. Run it with `make milp`."""

import argparse
import functools
import importlib.metadata
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from omega_cases import CASES, FOLDER, IN_SAMPLE, Case, StaleResult, is_proved, restore, save
from tqdm import tqdm

import eitlib as eit

Task = tuple[int, eit.Market, dict[str, Any]]
Answer = tuple[int, eit.Solution | str, dict[str, Any]]


def work(number: int, window: eit.Market, arguments: dict[str, Any]) -> Answer:
    """One solve. It needs only eitlib, so a worker needs neither the data nor this folder."""
    started, cpu = time.monotonic(), time.process_time()
    result: eit.Solution | str
    try:
        result = eit.max_omega(window, **arguments)
    except (eit.SolverError, eit.InfeasibleError) as error:
        result = str(error)
    run = {
        "method": "eitlib.max_omega (Dinkelbach's iteration)",
        "solver": f"HiGHS {importlib.metadata.version('highspy')}",
        "time_limit": arguments["time_limit"],
        "seconds": round(time.monotonic() - started, 2),
        "cpu_seconds": round(time.process_time() - cpu, 2),
    }
    return number, result, run


def on_this_machine(tasks: list[Task], jobs: int) -> Iterator[Answer]:
    """The answers, in the order in which they finish."""
    parallel = Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
    yield from parallel(delayed(work)(*task) for task in tasks)


def on_a_cluster(tasks: list[Task], address: str) -> Iterator[Answer]:
    """The same from a Dask cluster, which hands the task of a lost worker to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        sys.exit("A cluster needs Dask. Run: pip install '.[cluster]'")
    with Client(address, timeout=10) as client:
        numbers = {client.submit(work, *task, pure=False): task[0] for task in tasks}
        for future in as_completed(numbers):
            try:
                yield future.result()
            except KilledWorker:
                yield numbers[future], "every worker that tried it was lost", {}


@functools.cache
def in_sample(instance: str) -> eit.Market:
    """The weeks on which an instance's portfolios are chosen."""
    return Case(instance, "OR", 0).market()[:IN_SAMPLE]


def stored(case: Case, folder: Path) -> tuple[eit.Solution, dict[str, Any]] | None:
    """What an earlier run left, if it still passes its check."""
    try:
        return restore(case, in_sample(case.instance), folder)
    except StaleResult:
        return None


def keep_the_better(case: Case, new: eit.Solution, run: dict[str, Any], folder: Path) -> None:
    """Store `new`, unless a shorter run was luckier: then keep its weights under the longer time limit."""
    window, earlier = in_sample(case.instance), stored(case, folder)
    if earlier is not None and not is_proved(new):
        old = earlier[0]
        if (old.objective, window.returns.mean() @ old.weights) > (
            new.objective,
            window.returns.mean() @ new.weights,
        ):
            if old.objective < math.inf:
                old = replace(
                    old,
                    gap=min(old.gap, max(0.0, new.objective * (1 + new.gap) / old.objective - 1)),
                )
            new, run = old, run | {"method": f"{run['method']}; weights kept from a shorter run"}
    save(case, window, new, run, folder)


def main() -> None:
    """Solve every case that is neither proved nor already searched for as long as is asked."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--time-limit", type=float, default=60, help="seconds for each model (default: 60)"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: one per core)")
    parser.add_argument("--scheduler", help="address of a Dask scheduler to use instead")
    parser.add_argument(
        "--only",
        default="",
        help="only the cases whose file name contains this, such as ORL-IT1_EOR",
    )
    parser.add_argument(
        "--folder", type=Path, default=FOLDER, help="where the portfolios are stored"
    )
    asked = parser.parse_args()
    cases = [case for case in CASES if asked.only in case.path().name]
    if not cases or not 0 < asked.time_limit < math.inf or asked.jobs == 0:
        parser.error(
            "--only must match a case, --time-limit must be positive, and --jobs cannot be 0"
        )

    tasks = []
    for number, case in enumerate(cases):
        earlier = stored(case, asked.folder)
        if earlier is None or (
            not is_proved(earlier[0]) and earlier[1]["time_limit"] < asked.time_limit
        ):
            tasks.append(
                (
                    number,
                    in_sample(case.instance),
                    case.arguments() | {"time_limit": asked.time_limit},
                )
            )
    print(
        f"{len(cases) - len(tasks)} of {len(cases)} portfolios are already stored; solving {len(tasks)}.",
        flush=True,
    )

    failures = []
    answers = (
        on_a_cluster(tasks, asked.scheduler)
        if asked.scheduler
        else on_this_machine(tasks, asked.jobs)
    )
    for number, result, run in tqdm(answers, total=len(tasks), unit="model"):
        if isinstance(result, str):
            failures.append(f"{cases[number].path().stem}: {result}")
        else:
            keep_the_better(cases[number], result, run, asked.folder)
    if failures:
        sys.exit("\n".join(failures))


if __name__ == "__main__":
    try:
        main()
    except (eit.DataError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(
            "Interrupted. The finished portfolios are stored, and the same command goes on from them."
        )
