"""Time eitlib and its rivals on the same problems, each in a fresh process, and compare with the targets."""

import argparse
import cProfile
import importlib.metadata
import io
import os
import platform
import pstats
import re
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import eitlib as eit
from eitlib._files import write_atomically

from . import rivals, work
from .timing import Prepare, Timing, time_apart

PAGE = Path(__file__).resolve().parents[2] / "book/speed.md"


def _command(*arguments: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=sys.stderr)
    return time.perf_counter() - started


class Report:
    def __init__(self) -> None:
        self.times = [
            "| Work | By | Seconds | Times the first | Peak MB | Objectives differ by |",
            "|---|---|--:|--:|--:|--:|",
        ]
        self.targets = ["| Measure | Target | Measured | Verdict |", "|---|--:|--:|---|"]
        self.profiles: list[str] = []
        self.disagreements: list[str] = []

    def race(self, name: str, entries: dict[str, Prepare]) -> dict[str, Timing]:
        """Time each entry, and hold its objectives against the first's."""
        timings: dict[str, Timing] = {}
        for who, prepare in entries.items():
            timings[who] = this = time_apart(prepare)
            first = next(iter(timings.values()))
            error = np.max(
                np.abs(np.subtract(this.objectives, first.objectives)) / np.maximum(1, np.abs(first.objectives))
            )
            if not error <= 1e-7:
                self.disagreements.append(f"{name}, {who}: {error:.1e}")
            cells = [name if this is first else "", who, f"{this.seconds:.3f}", f"{this.seconds / first.seconds:.1f}"]
            cells += [f"{this.megabytes:.0f}", "" if this is first else f"{error:.0e}"]
            self.times.append(f"| {' | '.join(cells)} |")
            print(self.times[-1], file=sys.stderr, flush=True)
        return timings

    def target(self, name: str, value: float, sign: str, limit: float, ours: Timing | None = None) -> None:
        """Record a verdict and, for a miss, where our time goes."""
        met = value >= limit if sign == "≥" else value <= limit
        self.targets.append(f"| {name} | {sign} {limit:g} | {value:.3g} | {'met' if met else '**missed**'} |")
        if not met and ours is not None:
            profile, text = cProfile.Profile(), io.StringIO()
            profile.runcall(ours.prepare())
            pstats.Stats(profile, stream=text).strip_dirs().sort_stats("tottime").print_stats(6)
            self.profiles.append(f"Profile of the miss, {name}:\n\n```text\n{text.getvalue().strip()}\n```")

    def speed_ups(self, name: str, entries: dict[str, Prepare], targets: dict[str, float]) -> Timing:
        timings = self.race(name, entries)
        ours = timings["eitlib"]
        for who, factor in targets.items():
            self.target(f"{name}: speed-up over {who}", timings[who].seconds / ours.seconds, "≥", factor, ours)
        return ours

    def __str__(self) -> str:
        info = Path("/proc/cpuinfo")
        named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
        versions = ", ".join(f"{p} {importlib.metadata.version(p)}" for p in ("pyomo", "highspy", "scipy", "skfolio"))
        machine = (
            f"Measured on {time.strftime('%Y-%m-%d')}: {named[1] if named else platform.machine()}, "
            f"{os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}, {versions}."
        )
        return "\n\n".join([machine, "\n".join(self.targets), "\n".join(self.times), *self.profiles])


def measure(with_book: bool) -> Report:
    report = Report()

    def cold(problem: str, parameter: float | None = None) -> dict[str, Prepare]:
        return {who: partial(work.cold, who, problem, parameter) for who in rivals.CONTESTANTS}

    one = report.speed_ups("One K_min", cold("K_min"), {"plain Pyomo": 8, "skfolio": 10, "linprog": 1})
    rolling = {who: partial(work.rolling, who) for who in ("eitlib", "linprog", "plain Pyomo")}
    report.speed_ups("22-window backtest", rolling, {"plain Pyomo": 20, "linprog": 3})
    report.speed_ups("One CZSεD", cold("CZSeD"), {"linprog": 1})
    report.speed_ups("One CZSεD, level 0.8", cold("CZSeD", 0.8), {"linprog": 1})
    report.speed_ups("One EOR, α = 0.01", cold("EOR", 0.01), {"linprog": 1})

    ways = {"eitlib": partial(work.frontier, False), "eitlib, point by point": partial(work.frontier, True)}
    frontier = report.race("100-point frontier", ways)["eitlib"]
    report.target("100-point frontier, in cold K_min solves", frontier.seconds / one.seconds, "≤", 10, frontier)

    small, large = (
        report.race(f"K_min, {n:,} simulated", {who: partial(work.simulated, who, n) for who in ("eitlib", "linprog")})[
            "eitlib"
        ]
        for n in (2000, 20000)
    )
    report.target("20,000 assets: time over 2,000 simulated", large.seconds / small.seconds, "≤", 10, large)
    report.target("20,000 assets: time over the Russell 3000", large.seconds / one.seconds, "≤", 10, large)
    report.target("20,000 assets: peak GB", large.megabytes / 1024, "≤", 2)

    hang_seng = [
        report.race(f"Hang Seng, {m}", {"eitlib": partial(work.hang_seng, m)})["eitlib"] for m in work.HANG_SENG
    ]
    slowest = max(hang_seng, key=lambda timing: timing.seconds)
    report.target("Hang Seng, slowest linear model: seconds", slowest.seconds, "≤", 0.1, slowest)
    report.target(
        "`import eitlib`: seconds", statistics.median(_command("-c", "import eitlib") for _ in range(5)), "≤", 1.5
    )
    if with_book:
        report.target("`make book`: minutes", _command("-m", "tools.site", "--execute") / 60, "≤", 10)
    return report


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--book", action="store_true", help="also time the whole book")
    parser.add_argument("--write", action="store_true", help="put the figures on the book's speed page")
    asked = parser.parse_args()
    try:
        work.russell()
    except eit.DataError as error:
        sys.exit(str(error))
    result = measure(asked.book)
    print(result)
    if result.disagreements:
        sys.exit(f"Objectives differ by more than 1e-7: {'; '.join(result.disagreements)}")
    if asked.write:
        method, heading, _ = PAGE.read_text(encoding="utf-8").partition("## Figures\n")
        write_atomically(PAGE, f"{method}{heading}\n{result}\n")
