"""Find the fewest changes that make a description fit, and put them into words."""

import math
from collections.abc import Sequence
from dataclasses import replace

from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking import wrong_readings, wrong_rules
from certinv_gym.wrappers.checking.episodes import (
    Episode,
    all_readings,
    shows_shortage,
    stock_key,
    stock_of,
    taken_in,
)
from certinv_gym.wrappers.checking.hypotheses import Change, Hypothesis, hypotheses
from certinv_gym.wrappers.checking.replay import Replay, pipeline_length
from certinv_gym.wrappers.checking.wrong_chains import chain_changes
from certinv_gym.wrappers.checking.wrong_orders import first_deliveries, order_changes

SIGNAL_ADVICE = (
    "correct what read_state gives as 'unmet' or 'event'. It must tell of the period that has just "
    "ended, and 'unmet' must be in items"
)
_SHOWN_DELIVERIES = 3


def advice_for(system: InventorySystem | SerialSystem, replay: Replay, has_read_order: bool) -> str:
    """What the user should do about a description that does not fit the replay's episodes."""
    episodes = replay.episodes
    if isinstance(system, SerialSystem):
        kinds = chain_changes(system, episodes)
    elif _never_changes(episodes):
        return (
            "have read_state read the environment that is checked, as it gave the same numbers "
            "in every period. It may hold on to another instance"
        )
    else:
        kinds = _changes(system, episodes, has_read_order)

    for hypothesis in hypotheses(system, kinds):
        if replay.fits(hypothesis):
            return ", and ".join(_steps_to(hypothesis, replay))
    if replay.fits(Hypothesis(system, compares_shortages=False)):
        return SIGNAL_ADVICE
    if isinstance(system, SerialSystem):
        return "no usual mistake explains it, so compare its rules with those in docs/chains.md"
    return _last_resort(episodes, has_read_order)


def _changes(
    system: InventorySystem, episodes: Sequence[Episode], has_read_order: bool
) -> list[list[Change]]:
    return [
        wrong_rules.lead_times(system, episodes),
        wrong_readings.stock_keys(episodes),
        wrong_rules.backorders(system, episodes),
        wrong_readings.demands(episodes),
        wrong_rules.limits(system, wrong_readings.in_items(episodes)),
        order_changes(system, episodes, has_read_order),
        wrong_rules.events(system, episodes),
        wrong_readings.stock_values(episodes),
        wrong_readings.pipelines(episodes),
        wrong_rules.shelf_lives(system),
    ]


def _never_changes(episodes: Sequence[Episode]) -> bool:
    told = {(stock_of(x), taken_in(x), shows_shortage(x)) for x in all_readings(episodes)}
    return len(told) == 1


def _steps_to(hypothesis: Hypothesis, replay: Replay) -> list[str]:
    """The advice of its changes, and what the lists that the replay took from its books need."""
    steps = [change.advice for change in hypothesis.changes]
    system = hypothesis.system
    if isinstance(system, SerialSystem):
        return steps
    with_pipeline = replace(hypothesis, from_books=hypothesis.from_books - {"pipeline"})
    if not replay.fits(with_pipeline):
        steps.append(_pipeline_advice(with_pipeline, replay))
    if not replay.fits(replace(hypothesis, from_books=hypothesis.from_books - {"ages"})):
        ages = f"give the stock by age as 'ages', {system.shelf_life} numbers with the newest first"
        steps.append(ages if system.shelf_life else "leave 'ages' out")
    return steps + _ways_around_limits(system)


def _pipeline_advice(hypothesis: Hypothesis, replay: Replay) -> str:
    for change in wrong_readings.pipelines(replay.episodes):
        if replay.fits(replace(hypothesis, changes=(*hypothesis.changes, change))):
            return change.advice
    first = hypothesis.as_meant(replay.episodes[0]).first
    length = pipeline_length(hypothesis, stock_key(first))
    if length == 0:
        return "leave 'pipeline' out"
    return f"give the latest {length} order(s) as 'pipeline', oldest first and in items"


def _ways_around_limits(system: InventorySystem) -> list[str]:
    """The guard refuses a limit with a shelf life, but small orders never reach one."""
    if system.shelf_life is None:
        return []
    orders_within = {
        "max_stock": system.shelf_life + system.max_delay,
        "max_position": system.shelf_life + system.deadline,
    }
    return [
        f"then replace {name}, which cannot be guarded with a shelf life, by max_order="
        f"{math.floor(limit / orders)}, which never reaches it"
        for name, orders in orders_within.items()
        if (limit := getattr(system, name)) is not None
    ]


def _last_resort(episodes: Sequence[Episode], has_read_order: bool) -> str:
    advice = (
        "no usual mistake explains it, so compare its rules with the keywords in "
        "docs/own-environment.md"
    )
    pairs = set(first_deliveries(episodes))
    surprises = sorted(pair for pair in pairs if not math.isclose(*pair, rel_tol=1e-3))
    if not surprises:
        return advice
    shown = surprises[:_SHOWN_DELIVERIES]
    seen = ", ".join(f"{arrived:g} for {order:g}" for order, arrived in shown)
    fix = "correct read_order" if has_read_order else "pass read_order="
    return (
        f"{advice}. The first goods that came were not what was ordered ({seen}). If an action "
        f"stands for another order, {fix}; a supplier who delivers less cannot be guarded"
    )
