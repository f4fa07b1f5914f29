"""Using, in one notebook, the models that another writes out."""

import json
from pathlib import Path
from types import SimpleNamespace


def definitions(notebook: str | Path) -> SimpleNamespace:
    """Run the cells of `notebook` that are tagged "definitions", and return what they define."""
    names: dict[str, object] = {"__name__": "__main__"}
    for cell in json.loads(Path(notebook).read_text(encoding="utf-8"))["cells"]:
        if "definitions" in cell["metadata"].get("tags", []):
            exec("".join(cell["source"]), names)
    # exec adds __builtins__, and a kernel's cannot be sent to other processes.
    return SimpleNamespace(**{name: value for name, value in names.items() if name != "__builtins__"})
