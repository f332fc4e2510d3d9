"""A folder that keeps a sweep's finished work. docs/benchmarking.md describes the format."""

import json
import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from certinv_gym import __version__
from certinv_gym.core.files import write_atomically
from certinv_gym.core.gains import GainChoice
from certinv_gym.envs.labels import is_version
from certinv_gym.evaluation.fingerprint import digest, policy_digest
from certinv_gym.evaluation.fingerprint_v1 import digest_v1, environment_v1, policy_v1
from certinv_gym.evaluation.scores import EXTREMES, SCORES, TEXTS, Rows
from certinv_gym.evaluation.summary import TERMS

FORMAT = "certinv-gym sweep"
VERSION = 2
_OF_THE_CASE = ("environment", "policy", *TERMS, "seed", "optimal_cost")  # columns that no job has


class Key(NamedTuple):
    """A job. Its policy has a name, None for the yardstick; the rest are positions."""

    environment: int
    policy: str | None
    promise: int
    first_seed: int


class Store:
    """Holds ``settings.json`` and one file for each finished job, and never replaces a result."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        policies: Mapping[str, object],
        environments: Mapping[str, dict[str, Any]],
        gain: GainChoice,
        plain_settings: dict[str, Any],
    ) -> None:
        self._folder = Path(folder)
        environment_digests = {name: digest(keywords) for name, keywords in environments.items()}
        gain_digest = digest(gain)
        settings = {
            "environments": [[name, found.text] for name, found in environment_digests.items()],
            "gain": gain if isinstance(gain, str) else gain_digest.text,
            **plain_settings,
        }

        # By environment and policy. A pair whose changes could go unseen has none, and no files.
        self._job_digests: dict[tuple[int, str | None], str] = {}
        hidden: set[str] = set()
        for name, policy in [*policies.items(), (None, None)]:
            of_policy = policy_digest(policy)
            for index, of_environment in enumerate(environment_digests.values()):
                hidden_here = of_policy.hidden | of_environment.hidden | gain_digest.hidden
                hidden |= hidden_here
                if not hidden_here:
                    self._job_digests[index, name] = digest(
                        of_policy.text + _as_json(settings)
                    ).text

        stored = self._open(settings)
        self._first_release = stored["release"]
        self._releases: set[str] = set()
        self._positions_v1: dict[str | None, int] = {}
        if stored["version"] == 1:
            self._recognise_v1(stored["settings"], settings, policies, environments, gain)
        else:
            self._require_same(stored["settings"], settings)
        if hidden:
            _warn(
                f"The store cannot see changes inside a {' or '.join(sorted(hidden))}, so results "
                "that depend on one are not kept. Create it inside the code that uses it."
            )

    def load(self, key: Key, count: int) -> Rows | None:
        """The ``count`` rows of a job, if it has been run."""
        if (path := self._path(key)) and path.exists():
            job = _read(path)
        elif (path := self._path_v1(key)) and path.exists():
            job = {"release": self._first_release, "rows": _read(path)}
        else:
            return None
        match job:
            case {"release": str(release), "rows": list(rows)} if len(rows) == count:
                if all(map(_is_row, rows)):
                    self._releases.add(release)
                    return rows
        raise _damaged(path)

    def check_releases(self, adding: bool) -> None:
        """Results open in any release, but those of different releases are not mixed in silence."""
        if adding and _major(self._first_release) != _major(__version__):
            raise ValueError(
                f"The sweep in {self._folder} was begun with certinv-gym {self._first_release}, "
                f"and this is {__version__}. Finish it with that release, or use a new folder."
            )
        releases = set(self._releases)
        if adding:
            releases.add(__version__)
        if len(releases) > 1:
            _warn(
                f"The results in {self._folder} come from certinv-gym "
                f"{' and '.join(sorted(releases))}. To have them all from one, use a new folder."
            )

    def save(self, key: Key, rows: Rows) -> None:
        """Keep the rows of a job, unless a change to its policy or settings could go unseen."""
        if path := self._path(key):
            job = {"version": VERSION, "release": __version__, "policy": key.policy, "rows": rows}
            write_atomically(path, json.dumps(job).encode())

    def _path(self, key: Key) -> Path | None:
        return self._file(key, self._job_digests.get((key.environment, key.policy)))

    def _path_v1(self, key: Key) -> Path | None:
        return self._file(key, self._positions_v1.get(key.policy))

    def _file(self, key: Key, policy: str | int | None) -> Path | None:
        name = f"job-{key.environment}-{policy}-{key.promise}-{key.first_seed}.json"
        return None if policy is None else self._folder / name

    def _open(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The content of ``settings.json``. In a new store it is written first."""
        folder = self._folder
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
        version = stored.get("version")
        if not is_version(version):
            raise _damaged(file)
        if version not in (1, VERSION):
            raise ValueError(f"{file} has format version {version}. Upgrade certinv-gym.")
        match stored:
            case {"release": str(), "settings": {"environments": environments} as entries}:
                policies = entries.get("policies", [])
                if _are_named_digests(environments) and _are_named_digests(policies):
                    return stored
        raise _damaged(file)

    def _require_same(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        wanted = json.loads(_as_json(wanted))
        names = sorted({*wanted, *stored} - {"policies"})  # version 1 listed them
        if changed := [name for name in names if wanted.get(name) != stored.get(name)]:
            raise ValueError(
                f"{self._folder} holds results of other settings (the {' and '.join(changed)} "
                "differ), and they must not be mixed. Delete it, or choose another store "
                "(--output)."
            )

    def _recognise_v1(
        self,
        stored: dict[str, Any],
        settings: dict[str, Any],
        policies: Mapping[str, object],
        environments: Mapping[str, dict[str, Any]],
        gain: GainChoice,
    ) -> None:
        """Find the policies whose old results are sure to be theirs. The others are run again."""
        digests = {name: environment_v1(keywords) for name, keywords in environments.items()}
        gain_digest = gain if isinstance(gain, str) else digest_v1(gain)
        # What has no digest cannot be compared. It passes here, and none of the results is used.
        stored_digests = dict(stored["environments"])
        wanted = {
            "environments": [
                [name, text or stored_digests.get(name)] for name, text in digests.items()
            ],
            "gain": gain_digest or stored.get("gain"),
        }
        self._require_same(stored, settings | wanted)
        if gain_digest and all(digests.values()):
            known = [text for _, text in stored.get("policies", ())]
            self._positions_v1[None] = len(known)
            for name, policy in policies.items():
                if (text := policy_v1(policy)) in known:
                    self._positions_v1[name] = known.index(text)


def _is_row(row: object) -> bool:
    return isinstance(row, dict) and all(_is_cell(name, value) for name, value in row.items())


def _is_cell(name: str, value: object) -> bool:
    if name in TEXTS:
        return isinstance(value, str)
    if name in (*SCORES, *EXTREMES):
        return value is None or _is_number(value)
    return name not in _OF_THE_CASE  # a later release may add columns


def _is_number(value: object) -> bool:
    """Whether it fits in a float, as not every integer of JSON does."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) <= sys.float_info.max)


def _are_named_digests(entries: object) -> bool:
    return isinstance(entries, list) and all(map(_is_named_digest, entries))


def _is_named_digest(entry: object) -> bool:
    match entry:
        case [str() | None, str()]:
            return True
    return False


def _major(release: str) -> str:
    return release.split(".")[0]


def _as_json(settings: dict[str, Any]) -> str:
    return json.dumps(settings, sort_keys=True)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)  # the caller of evaluate


def _damaged(path: Path) -> ValueError:
    return ValueError(f"{path} is damaged. Delete it and run again.")


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise _damaged(path) from None
