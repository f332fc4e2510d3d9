"""Recorded episodes: how they are stored, and how a changed one is described.

An episode maps the name of each field to its value in every period.
"""

import io
import lzma
from functools import cache

import numpy as np

# Values are stored as float32, which halves the files. The checksums see finer changes.
STORED_PRECISION = {"rtol": 1e-6, "atol": 1e-9}
MOST_FIELDS_SHOWN = 15


def checksum(episode):
    """A weighted sum that a change to any number moves, to twelve digits."""
    periods = np.column_stack(list(episode.values())).astype(float)
    values = np.arcsinh(periods.ravel())
    weights = 1 + np.arange(len(values)) * 0.618034 % 1
    return float(f"{values @ weights:.12g}")


def differences(episode, recorded):
    """A line for each field that differs from the record, the earliest change first."""
    lines = [f"{field} is no longer there" for field in recorded if field not in episode]
    lines += [f"{field} is not in the record" for field in episode if field not in recorded]
    changes = []
    for field, values in episode.items():
        if field not in recorded:
            continue
        changed = np.flatnonzero(~np.isclose(values, recorded[field], **STORED_PRECISION))
        if changed.size:
            period = changed[0]
            line = (
                f"period {period}, {field}: recorded {recorded[field][period]:.7g}, "
                f"now {values[period]:.7g} (differs in {changed.size} of {len(values)} periods)"
            )
            changes.append((period, line))
    changes.sort(key=lambda change: change[0])
    lines += [line for _, line in changes]
    if len(lines) > MOST_FIELDS_SHOWN:
        return [*lines[:MOST_FIELDS_SHOWN], f"and {len(lines) - MOST_FIELDS_SHOWN} more fields"]
    return lines


def save(path, episodes):
    """Write an npz archive that is compressed as a whole, as episodes share many columns."""
    arrays = {}
    for name, episode in episodes.items():
        arrays[f"fields/{name}"] = np.array(list(episode), bytes)
        arrays[f"values/{name}"] = np.array(list(episode.values()), np.float32)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    path.write_bytes(lzma.compress(archive.getvalue(), preset=9 | lzma.PRESET_EXTREME))


@cache
def load(path):
    """The episodes that ``save`` wrote, by name."""
    episodes = {}
    with np.load(io.BytesIO(lzma.decompress(path.read_bytes()))) as archive:
        for key in archive:
            kind, name = key.split("/", 1)
            if kind == "fields":
                fields = archive[key].astype(str).tolist()
                episodes[name] = dict(zip(fields, archive[f"values/{name}"], strict=True))
    return episodes
