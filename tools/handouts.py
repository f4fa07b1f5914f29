"""Write student copies of the notebooks: no solutions and no outputs, with the files that they need to run."""

import sys
from pathlib import Path

from nbformat.v4 import new_code_cell

from . import notebooks
from .site import copy_sources


def write_handouts(target: Path) -> None:
    """Make the folder `target`. It must not exist, since students' work could be in it."""
    if target.exists():
        raise FileExistsError(f"{target} exists and may hold someone's answers. Move it or delete it first.")
    draft = target.with_name(f".{target.name}-draft")
    copy_sources(draft)
    for path in notebooks.find(draft):
        notebook = notebooks.read(path)
        cells = []
        for cell in notebook.cells:
            is_solution = "solution" in cell.metadata.get("tags", [])
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
                cells.append(new_code_cell("# Your answer") if is_solution else cell)
            elif not is_solution:
                cells.append(cell)
        notebook.cells = cells
        notebooks.write(path, notebook)
    draft.rename(target)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    try:
        write_handouts(folder)
    except OSError as error:
        sys.exit(str(error))
    print(f"The student copies are in {folder}.")
