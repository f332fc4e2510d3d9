"""Mistakes in the keywords of one stocking point."""

from collections.abc import Sequence

from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking.episodes import (
    Episode,
    all_readings,
    pipeline_of,
    shows_shortage,
    stock_of,
    taken_in,
    tidy,
)
from certinv_gym.wrappers.checking.hypotheses import Change

_LONGER_LEAD_TIMES = 15  # how many are tried beyond the described one
_LONGEST_SHELF_LIFE = 10
_NEAR = 3  # periods: a lead time that is further off is a rare mistake


def lead_times(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    """Other fixed lead times, the nearest first, and then ranges as long as the pipeline."""
    slots = len(pipeline_of(episodes[0].first))
    others = {*range(system.lead_time + _LONGER_LEAD_TIMES + 1), slots, slots + 1}
    others.remove(system.lead_time)
    changes = []
    for other in sorted(others, key=lambda x: abs(x - system.lead_time)):
        is_far = abs(other - system.lead_time) > _NEAR and other not in (slots, slots + 1)
        keywords: dict[str, object] = {"lead_time": other, "initial_pipeline": None}
        changes.append(Change(f"pass lead_time={other}", keywords, is_rare=is_far))
    for shortest in reversed(range(slots)):
        delay = slots - shortest
        advice = f"pass lead_time={shortest} with max_delay={delay}, as the lead time varies"
        keywords = {"lead_time": shortest, "max_delay": delay, "initial_pipeline": None}
        changes.append(Change(advice, keywords, is_rare=True))
    return changes


def backorders(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    other = not system.backorders
    changes = [Change(f"pass backorders={other}", {"backorders": other})]
    if min(map(stock_of, all_readings(episodes))) >= 0:
        advice = "give the stock less the backlog, so that it is negative while demand waits"
        if not system.backorders:
            advice = f"pass backorders=True, and {advice}"
        changes.append(Change(advice, {"backorders": True}, from_books=frozenset({"backlog"})))
    return changes


def limits(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    """A limit shows as the highest value that its quantity ever takes, before or after demand."""
    readings = all_readings(episodes)
    served = [reading for reading in readings if not shows_shortage(reading)] or readings
    steps = [step for episode in episodes for step in episode.steps()]
    highest = {
        "max_stock": (
            max(stock_of(x) + taken_in(x) for x in served),
            max(stock_of(x) for x in readings),
        ),
        "max_position": (
            max(_position_of(before) + sum(pipeline_of(after)[-1:]) for before, after in steps),
            max(_position_of(x) + taken_in(x) for x in served),
        ),
    }
    changes = []
    for name, values in highest.items():
        for limit in dict.fromkeys(map(tidy, values)):
            if limit != getattr(system, name):
                changes.append(Change(f"pass {name}={limit}", {name: limit}))
        if getattr(system, name) is not None:
            changes.append(Change(f"leave {name} out", {name: None}))
    return changes


def _position_of(reading: Reading) -> float:
    return stock_of(reading) + sum(pipeline_of(reading))


def shelf_lives(system: InventorySystem) -> list[Change]:
    changes = []
    if system.shelf_life is not None:
        changes.append(Change("leave shelf_life out", {"shelf_life": None}, is_rare=True))
    if system.shelf_life != 1:
        advice = "pass shelf_life=1, as the environment keeps nothing for the next period"
        changes.append(Change(advice, {"shelf_life": 1}, is_rare=True))
    lives = {*range(2, _LONGEST_SHELF_LIFE + 1), max(system.shelf_life or 2, 2)}
    for life in sorted(lives):
        for issue in ("fifo", "lifo"):
            advice = f"pass shelf_life={life}"
            if issue != system.issue:
                advice += f' with issue="{issue}"'
            changes.append(Change(advice, {"shelf_life": life, "issue": issue}, is_rare=True))
    return changes


def events(system: InventorySystem, episodes: Sequence[Episode]) -> list[Change]:
    """The environment's flag may be raised by a low stock, with no demand unserved."""
    flagged = [stock_of(reading) for reading in all_readings(episodes) if reading.get("event")]
    if not flagged:
        return []
    level = tidy(max(flagged))
    if level > system.critical_level:
        advice = (
            f'pass event="critical" with critical_level={level}, as the environment counts so low '
            "a stock as a stockout"
        )
        return [Change(advice, {"event": "critical", "critical_level": level}, is_rare=True)]
    advice = 'pass event="critical", as the environment counts an empty shelf as a stockout'
    return [Change(advice, {"event": "critical"})]
