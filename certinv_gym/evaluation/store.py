"""A folder that keeps a sweep's finished work. docs/benchmarking.md describes the format."""

import json
import os
from pathlib import Path
from typing import Any

from certinv_gym import __version__
from certinv_gym.core.files import write_atomically

FORMAT = "certinv-gym sweep"
VERSION = 1
Rows = list[dict[str, Any]]


class Store:
    """Holds ``settings.json`` and one file of rows for each finished job."""

    def __init__(self, folder: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        self._folder = folder = Path(folder)
        file = folder / "settings.json"
        if not file.exists():
            if any(folder.glob("job-*.json")):
                raise ValueError(
                    f"{folder} holds results without their settings. Use a new folder."
                )
            folder.mkdir(parents=True, exist_ok=True)
            header = {"format": FORMAT, "version": VERSION, "release": __version__}
            write_atomically(file, json.dumps({**header, "settings": settings}, indent=1).encode())

        stored = _read(file)
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise ValueError(f"{file} was not written by a sweep. Use a new folder.")
        if stored["version"] != VERSION:
            raise ValueError(f"{file} has format version {stored['version']}. Upgrade certinv-gym.")
        self._release = stored["release"]
        wanted = json.loads(json.dumps(settings))
        # A policy without results, such as one that raised and has been mended, mixes with nothing.
        policies = stored["settings"]["policies"]
        mended = [
            index
            for index, policy in enumerate(wanted["policies"][: len(policies)])
            if policy != policies[index] and not any(folder.glob(f"job-*-{index}-*-*.json"))
        ]
        for index in mended:
            policies[index] = wanted["policies"][index]
        if changed := [key for key in wanted if wanted[key] != stored["settings"].get(key)]:
            raise ValueError(
                f"{folder} holds results of other settings (the {' and '.join(changed)} differ), "
                "and they must not be mixed. Delete it, or choose another store (--output)."
            )
        if mended:
            write_atomically(file, json.dumps(stored, indent=1).encode())

    def load(self, key: str) -> Rows | None:
        path = self._path(key)
        return _read(path) if path.exists() else None

    def require_same_release(self) -> None:
        """Results open in any release, but only the one that began a sweep may add to it."""
        if self._release != __version__:
            raise ValueError(
                f"The sweep in {self._folder} was begun with certinv-gym {self._release}, and this "
                f"is {__version__}. Finish it with that release, or use a new folder."
            )

    def save(self, key: str, rows: Rows) -> None:
        write_atomically(self._path(key), json.dumps(rows).encode())

    def _path(self, key: str) -> Path:
        return self._folder / f"job-{key}.json"


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise ValueError(f"{path} is damaged. Delete it and run again.") from None
