"""Mistakes in the description of a chain."""

from collections.abc import Collection, Sequence

import numpy as np

from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.wrappers.checking.episodes import Episode, all_readings, tidy
from certinv_gym.wrappers.checking.hypotheses import Change


def chain_changes(system: SerialSystem, episodes: Sequence[Episode]) -> list[list[Change]]:
    """A list of changes for each kind of mistake."""
    other = not system.backorders
    kinds = [[Change(f"pass backorders={other}", {"backorders": other})]]
    stages = len(system.lead_times)
    readings = all_readings(episodes)
    if any(len(_pipelines(reading)) != stages for reading in readings):
        return kinds
    kinds.append(_lead_times([len(pipeline) for pipeline in _pipelines(readings[0])]))
    for stage in range(stages):
        sent = [order for reading in readings for order in _pipelines(reading)[stage]]
        if any(sent):
            kinds.append([_cap(stage, tidy(max(sent)))])
    return kinds


def _pipelines(reading: Reading) -> list[list[float]]:
    given = reading.get("pipelines")
    if not isinstance(given, Collection):
        return []
    return [np.ravel(np.asarray(pipeline, float)).tolist() for pipeline in given]


def _lead_times(lengths: list[int]) -> list[Change]:
    """Those that the pipelines show, and those where an arrival is sent on a period later."""
    longer = [lengths[0], *(length + 1 for length in lengths[1:])]
    advice = (
        f"pass lead_times={longer} and put a 0 before each pipeline but the first, as what arrives "
        "at a stage can be sent on only in the next period"
    )
    return [
        Change(f"pass lead_times={lengths}", {"lead_times": lengths}),
        Change(advice, {"lead_times": longer}, lambda episode: episode.rewritten(_with_a_wait)),
    ]


def _with_a_wait(reading: Reading) -> Reading:
    pipelines = _pipelines(reading)
    return {**reading, "pipelines": [*pipelines[:1], *([0.0, *x] for x in pipelines[1:])]}


def _cap(stage: int, cap: float) -> Change:
    return Change(
        f"pass max_orders with {cap} at index {stage}, as the environment cuts a larger order",
        order_rule=lambda x: min(x.order, cap) if x.stage == stage else x.order,
    )
