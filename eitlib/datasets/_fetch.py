"""Finding a data file: in EITLIB_DATA, then in the user's cache, then on the web."""

import csv
import functools
import hashlib
import os
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ..errors import DataError

TIMEOUT = 10  # seconds without an answer


class Source(NamedTuple):
    """A file's checksum, as "kind:digest", and its addresses, the publisher's first."""

    checksum: str
    urls: list[str]


@functools.cache
def registry() -> dict[str, Source]:
    """Every file that the book uses, by its path below the data folder."""
    with Path(__file__).with_name("registry.csv").open(encoding="utf-8") as file:
        return {row["file"]: Source(row["checksum"], row["urls"].split()) for row in csv.DictReader(file)}


def fetch(file: str) -> Path:
    """The path of a checked copy of one of the book's data files, such as "orlib/indtrack1.txt"."""
    if file not in registry():
        raise DataError(f"{file!r} is not one of the book's data files.")
    source = registry()[file]
    folder = os.environ.get("EITLIB_DATA")
    cached = Path(_pooch().os_cache("eitlib")) / file
    places = [Path(folder).expanduser() / file, cached] if folder else [cached]
    remedy = f"Download it from {' or '.join(source.urls)} and save it as"
    for path in places:
        if path.is_file():
            if not _intact(path, source.checksum):
                raise DataError(f"{file} is damaged: its checksum is wrong. {remedy} {path}.")
            return path

    if os.environ.get("EITLIB_OFFLINE", "").lower() not in ("", "0", "false"):
        failures = ["EITLIB_OFFLINE forbids downloads"]
    else:
        failures = []
        for url in source.urls:
            try:
                _download(url, source.checksum, cached)
                return cached
            except (OSError, DataError) as error:  # the errors of requests are OSErrors
                failures.append(f"{url}: {error if isinstance(error, DataError) else type(error).__name__}")
    raise DataError(
        f"{file} is not on this machine and could not be downloaded ({'; '.join(failures)}). {remedy} {places[0]}, "
        "or set EITLIB_DATA to a folder that holds it."
    )


def _pooch() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # in a notebook, a text progress bar will do
        import pooch
    return pooch


def _download(url: str, checksum: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, target.name)
        _pooch().HTTPDownloader(progressbar=True, timeout=TIMEOUT, chunk_size=65536)(url, str(draft), None)
        if not _intact(draft, checksum):
            raise DataError("the download has the wrong checksum")
        draft.replace(target)


def _intact(path: Path, checksum: str) -> bool:
    kind, digest = checksum.split(":")
    try:
        contents = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from error
    if kind == "git-blob":  # the only checksum that is known for NASDAQComp.mat
        return hashlib.sha1(b"blob %d\0" % len(contents) + contents).hexdigest() == digest
    return hashlib.sha256(contents).hexdigest() == digest
