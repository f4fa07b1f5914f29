"""What pytest and nbval share: no downloads, a ledger that is checked and never written, and skips for missing data."""

import os
from collections.abc import Generator

import pytest

from tools.data import HOW, first_problem
from tools.notebooks import data_needed

os.environ["EITLIB_OFFLINE"] = "1"
os.environ["EITLIB_LEDGER"] = "check"


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Skip the notebooks, and the tests marked `data`, whose files are not on this machine."""
    declared = {path: data_needed(path) for path in {item.path for item in items if item.path.suffix == ".ipynb"}}
    problems: dict[tuple[str, ...], str | None] = {}
    for item in items:
        needs = (*declared.get(item.path, []), *(name for mark in item.iter_markers("data") for name in mark.args))
        if needs not in problems:
            problems[needs] = first_problem(needs)
        if problems[needs]:
            item.add_marker(pytest.mark.skip(reason=f"not re-executed: needs the data in {', '.join(needs)}. {HOW}"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport() -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """With EITLIB_NO_SKIPS=1, as in CI, a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("EITLIB_NO_SKIPS") == "1":
        report.outcome, report.longrepr = "failed", f"EITLIB_NO_SKIPS forbids this skip: {report.longrepr}"
    return report
