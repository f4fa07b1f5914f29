"""The Markdown that stands in for the markers <!-- scoreboard --> and the like, generated from the ledger."""

import re
from pathlib import Path

import pandas as pd

from eitlib.ledger import MARKS

from . import notebooks

FINDINGS = "## What the paper does not contain"
LEGEND = " | ".join(f"{mark} {verdict}" for verdict, mark in MARKS.items())


class Paper:
    """A paper's chapter folder, such as notebooks/2-bruni2013, and its ledger."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.key = folder, folder.name.partition("-")[2]
        self.opening = (folder / "index.md").read_text(encoding="utf-8")
        self.title = self.opening.splitlines()[0].removeprefix("# ")
        self.link = f"[{self.title}](/notebooks/{folder.name}/index.md)"
        self.ledger = pd.read_csv(folder.parents[1] / "book/ledger" / f"{self.key}.csv", dtype=str)

    def tables(self) -> str:
        """One row of verdicts for each printed table, linked to the notebook that shows it."""
        shown_in = {
            output.metadata.ledger[1]: path.name
            for path in sorted(self.folder.glob("*.ipynb"))
            for cell in notebooks.read(path).cells
            for output in cell.get("outputs", [])
            if "ledger" in output.get("metadata", {})
        }
        groups = self.ledger.groupby("table", sort=False)
        rows = {f"[{name}](/notebooks/{self.folder.name}/{shown_in[name]})": cells for name, cells in groups}
        return _tally("Table", rows) + f"\n\nEvery cell, with its note: [{self.key}.csv](/book/ledger/{self.key}.csv)."

    def findings(self) -> str:
        """The list under the opening page's heading `FINDINGS`, with its links made absolute."""
        text = self.opening.partition(FINDINGS)[2].partition("\n## ")[0].strip()
        return re.sub(r"\]\((?!/|http)", f"](/notebooks/{self.folder.name}/", text)


def fill(root: Path) -> None:
    """Replace the markers in the staged copy of the book at `root`."""
    papers = [Paper(path.parent) for path in sorted(root.glob("notebooks/*/published.csv"))]
    generated = {
        "<!-- scoreboard -->": _tally("Paper", {paper.link: paper.ledger for paper in papers}),
        "<!-- tables -->": "\n\n".join(f"### {paper.title}\n\n{paper.tables()}" for paper in papers),
        "<!-- findings -->": "\n\n".join(f"**{paper.link}**\n\n{paper.findings()}" for paper in papers),
    }

    def filled(text: str) -> str:
        return re.sub("|".join(generated), lambda marker: generated[marker[0]], text)

    page = root / "book/scoreboard.md"
    page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
    landing = notebooks.read(root / "book/index.ipynb")
    for cell in landing.cells:
        cell.source = filled(cell.source)
    notebooks.write(root / "book/index.ipynb", landing)
    for paper in papers:
        (paper.folder / "index.md").write_text(
            paper.opening.replace("<!-- tables -->", paper.tables()), encoding="utf-8"
        )


def _tally(heading: str, groups: dict[str, pd.DataFrame]) -> str:
    lines = [f"| {heading} | Share of cells | {LEGEND} |", "|---|---|" + "--:|" * len(MARKS)]
    for name, cells in groups.items():
        counts = {verdict: int((cells["verdict"] == verdict).sum()) for verdict in MARKS}
        bar = "".join(f'<span class="{v.replace(" ", "-")}" style="flex:{n}"></span>' for v, n in counts.items() if n)
        label = ", ".join(f"{n} {verdict}" for verdict, n in counts.items())
        bar = f'<span class="verdicts" role="img" aria-label="{label}" title="{label}">{bar}</span>'
        lines.append(f"| {name} | {bar} | {' | '.join(map(str, counts.values()))} |")
    return "\n".join(lines)
