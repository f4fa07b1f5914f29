"""Build the site from a copy of the sources, so that building never changes a file under version control."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from nbformat.v4 import new_markdown_cell

from . import notebooks, scoreboard
from .notebooks import ROOT

NOT_RUN = """```{warning}
This page was **not re-executed** when the site was built, because its data was not on the machine. It shows its
committed outputs. To get the data, run `make data` with a network connection, or set `EITLIB_DATA` to a folder that
holds it; then run `make book` again.
```"""


def copy_sources(target: Path) -> None:
    """Put a fresh copy of the pages and notebooks into `target`."""
    shutil.rmtree(target, ignore_errors=True)
    for folder in ("book", "notebooks"):
        shutil.copytree(ROOT / folder, target / folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "ruff.toml"))
    for file in ("_config.yml", "_toc.yml"):
        shutil.copy(ROOT / file, target)


def mark_as_not_run(path: Path) -> None:
    """Put the warning below a staged notebook's title."""
    notebook = notebooks.read(path)
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[:1] = map(new_markdown_cell, [title, NOT_RUN, rest])
    notebooks.write(path, notebook)


def build(output: Path, execute: bool) -> None:
    """Make `output`/html. If the build fails, the last site stays."""
    staged = output / "source"
    copy_sources(staged)
    skipped = notebooks.execute_all(notebooks.find(staged), staged) if execute else []
    for path in skipped:
        mark_as_not_run(path)
    scoreboard.fill(staged)
    print("Building the site.", flush=True)
    jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    run = subprocess.run(
        [*jupyter_book, "build", "-W", "-n", "--keep-going", "-q", staged], capture_output=True, text=True
    )
    if run.returncode:
        sys.exit(run.stdout + run.stderr)
    shutil.rmtree(output / "html", ignore_errors=True)
    (staged / "_build/html").rename(output / "html")
    notebooks.report(skipped, staged)
    print(f"The site is ready: open {output / 'html' / 'index.html'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--execute", action="store_true", help="run the notebooks instead of using their outputs")
    build(ROOT / "_build", parser.parse_args().execute)
