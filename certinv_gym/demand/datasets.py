"""Real demand series: the bundled restaurant data, and Elec2, which is fetched."""

import csv
import hashlib
import http.client
import os
import urllib.request
from importlib import resources
from pathlib import Path

import numpy as np
import platformdirs

from certinv_gym.core import checks
from certinv_gym.core.files import write_atomically

RESTAURANT_COLUMNS = ("calamari", "fish", "shrimp", "chicken", "koefte", "lamb", "steak")
DATA_FOLDER_VARIABLE = "CERTINV_DATA_DIR"
ELEC2_URL = (
    "https://raw.githubusercontent.com/scikit-multiflow/streaming-datasets/"
    "f1eb9f068c3450233721c3beac6fb0e880e9e7d7/elec.csv"
)
ELEC2_SHA256 = "cdf901433885f29eca6911f70c0eeafb50d90596c879c30c5b99f5a2e8e734ff"
_TIMEOUT_SECONDS = 5
_LARGEST_DOWNLOAD = 2**23  # the file has 3.2 MB


def load_restaurant(column: str = "steak") -> np.ndarray:
    """765 days of demand for one ingredient at a restaurant in Stuttgart, from 4 October 2013.

    The data come from the ddop package (BSD-3-Clause); the licence is installed beside them.

    Args:
        column: calamari, fish, shrimp, chicken, koefte, lamb or steak.

    Returns:
        The demand of each day, oldest first.

    Raises:
        ValueError: If there is no such column.

    Examples:
        >>> load_restaurant("steak")[:3].tolist()
        [36.0, 30.0, 16.0]
    """
    checks.choice("column", column, RESTAURANT_COLUMNS)
    text = resources.files("certinv_gym.demand").joinpath("data/yaz_daily.csv").read_text("utf-8")
    return _parse_column(text, column, "The restaurant series")


def load_elec2(path: str | os.PathLike[str] | None = None) -> np.ndarray:
    """45,312 half-hours of electricity demand in New South Wales, in [0, 1] (Harries 1999).

    Without ``path``, the file is looked for as ``elec2.csv`` or ``elec.csv`` in the folder named by
    the environment variable ``CERTINV_DATA_DIR``, then in the user's cache. Failing that it is
    downloaded into the cache and checked against its SHA-256 hash.

    Args:
        path: A CSV file with the column ``nswdemand``.

    Returns:
        The demand of each half-hour, oldest first.

    Raises:
        FileNotFoundError: If there is no file at ``path``, or none is found and the download fails.
        ValueError: If the file has no such column of numbers.

    Examples:
        >>> load_elec2("no-such-file.csv")
        Traceback (most recent call last):
        FileNotFoundError: There is no Elec2 file at no-such-file.csv. ...
    """
    file = _find_elec2() if path is None else Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"There is no Elec2 file at {file}. Get it from {ELEC2_URL}.")
    return read_column(file, "nswdemand")


def read_column(file: Path, name: str) -> np.ndarray:
    """A column of a clean CSV file. ``read_demand`` is for files as people save them."""
    return _parse_column(file.read_text("utf-8-sig", errors="replace"), name, str(file))


def _find_elec2() -> Path:
    if folder := os.environ.get(DATA_FOLDER_VARIABLE):
        for name in ("elec2.csv", "elec.csv"):
            if (file := Path(folder).expanduser() / name).is_file():
                return file
    cached = platformdirs.user_cache_path("certinv-gym") / "elec2.csv"
    if cached.is_file() and _is_elec2(cached.read_bytes()):
        return cached
    try:
        with urllib.request.urlopen(ELEC2_URL, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read(_LARGEST_DOWNLOAD)
        if not _is_elec2(content):
            raise OSError("what arrived does not have the expected SHA-256 hash")
        cached.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(cached, content)
    except (OSError, http.client.HTTPException) as error:
        raise FileNotFoundError(
            f"Elec2 is not on this computer and could not be downloaded ({error}). Save "
            f"{ELEC2_URL} as {cached}, or set {DATA_FOLDER_VARIABLE} to a folder that holds it."
        ) from None
    return cached


def _is_elec2(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == ELEC2_SHA256


def _parse_column(text: str, name: str, source: str) -> np.ndarray:
    try:
        header, *rows = filter(None, csv.reader(text.splitlines()))
        index = header.index(name)
        return checks.quantities(name, [float(row[index]) for row in rows])
    except (ValueError, IndexError, csv.Error) as error:
        raise ValueError(
            f"{source} must be a CSV file with numbers in a column {name!r} ({error})."
        ) from None
