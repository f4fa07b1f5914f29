"""Writing a file so that a crash leaves either the old contents or the new."""

import os
import uuid
from pathlib import Path


def write_atomically(path: Path, contents: str | bytes) -> None:
    """Replace `path` in one step. Text is written as UTF-8 with its line ends unchanged."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(contents.encode() if isinstance(contents, str) else contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
