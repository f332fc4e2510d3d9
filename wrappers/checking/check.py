"""``check_description``: run an environment, and say what its description gets wrong."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import gymnasium as gym
import numpy as np

from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.protocol import System
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE
from certinv_gym.wrappers.books import StateReader
from certinv_gym.wrappers.checking.probes import Episode, Prober
from certinv_gym.wrappers.checking.repairs import SALES_ADVICE, deliveries_after, repairs
from certinv_gym.wrappers.checking.replay import Hypothesis, first_misfit
from certinv_gym.wrappers.foreign_books import may_be_float32, require_describable
from certinv_gym.wrappers.mapped_actions import OrderReader

_TELLING_RUN = 20  # periods on an empty shelf: with no demand in any, it must be sales


def check_description(
    env: gym.Env[Any, Any],
    system: InventorySystem | SerialSystem,
    read_state: StateReader,
    *,
    read_order: OrderReader | None = None,
) -> None:
    """Run somebody else's environment, and raise an error if its description does not fit.

    It plays ten seeded episodes of up to 120 periods, with orders that empty and fill the store.
    The states and the environment's own shortages must be those that the description gives. So it
    cannot find a rule that no such episode meets. Reset the environment before you use it again.

    Args:
        env: The environment, without a certificate around it.
        system: Its description, as for ``CertifyServiceLevel``.
        read_state: As for ``CertifyServiceLevel``, with ``unmet`` or ``event`` after a step.
        read_order: As for ``CertifyServiceLevel``.

    Raises:
        ValueError: If the description does not fit. The message names the keywords or keys to
            change, and the values that fit, where a few usual mistakes explain all that was seen.

    Examples:
        >>> env = gym.make("CertInv/Inventory-v0", demand=[3, 9] * 20, max_demand=9, lead_time=1)
        >>> def read_state(observation, info):
        ...     return {key: info.get(key) for key in ("stock", "demand", "unmet")}
        >>> check_description(env, InventorySystem(max_demand=9), read_state)
        Traceback (most recent call last):
        ValueError: The description does not fit the environment: pass lead_time=1, and give ...
    """
    require_describable(env, system, read_state, read_order)
    episodes = Prober(env, system, read_state, read_order).run()
    _require_shortage_signal(episodes)
    float32 = may_be_float32(env.observation_space)
    misfit = first_misfit(Hypothesis(system), episodes, float32)
    if misfit is not None:
        advice = _advice(system, episodes, float32, has_read_order=read_order is not None)
        raise _refusal(advice, misfit)
    if _never_sells_from_an_empty_shelf(episodes):
        raise _refusal(SALES_ADVICE, "'demand' is 0 whenever the shelf is empty")
    _require_demand_within_bounds(system, episodes)


def _refusal(advice: str, misfit: str) -> ValueError:
    return ValueError(f"The description does not fit the environment: {advice}. (Seen: {misfit}.)")


def _require_shortage_signal(episodes: Sequence[Episode]) -> None:
    readings = [reading for episode in episodes for reading in episode.readings]
    if not any("unmet" in reading or "event" in reading for reading in readings):
        raise ValueError(
            "check_description needs the environment's own word on shortages, as a wrong lead time "
            "can fit every other report. After a step, have read_state give 'unmet', the demand "
            "that was not served, or 'event', whether there was a stockout."
        )


def _advice(
    system: System, episodes: Sequence[Episode], float32: bool, has_read_order: bool
) -> str:
    general = "compare its rules with the keywords in docs/own-environment.md"
    if not isinstance(system, InventorySystem):
        other = replace(cast(SerialSystem, system), backorders=not system.backorders)
        fits = first_misfit(Hypothesis(other), episodes, float32) is None
        return f"pass backorders={other.backorders}" if fits else f"check lead_times, and {general}"
    for hypothesis in repairs(system, episodes):
        if first_misfit(hypothesis, episodes, float32) is None:
            return ", and ".join(
                [*hypothesis.advice, *_pipeline_advice(hypothesis, episodes, float32)]
            )
    surprises = [pair for pair in deliveries_after(episodes) if not np.isclose(*pair, rtol=1e-3)]
    if not surprises:
        return general
    seen = ", ".join(f"{arrived:g} for {order:g}" for order, arrived in sorted(set(surprises))[:3])
    if has_read_order:
        return f"correct read_order, as the first deliveries were not the orders ({seen})"
    return (
        "pass read_order=, a function of action and observation that gives the order, as the "
        f"action does not seem to be in items (the first deliveries were {seen})"
    )


def _pipeline_advice(
    hypothesis: Hypothesis, episodes: Sequence[Episode], float32: bool
) -> list[str]:
    """What ``pipeline`` must be, unless it already fits."""
    if first_misfit(replace(hypothesis, trusts_pipeline=True), episodes, float32) is None:
        return []
    length = model_of(hypothesis.system).customer.deadline
    renamed = dict(hypothesis.renamed)
    if any(renamed.get(key, key) == "available" for key in episodes[0].first):
        length -= 1
    if length == 0:
        return ["leave 'pipeline' out"]
    return [f"give the latest {length} order(s) as 'pipeline', oldest first"]


def _never_sells_from_an_empty_shelf(episodes: Sequence[Episode]) -> bool:
    """Where an empty shelf is a stockout anyway, only this tells sales from demand."""
    on_empty = []
    otherwise = []
    for episode in episodes:
        has_ordered = False
        before = episode.first
        for order, reading in zip(episode.orders, episode.readings, strict=True):
            if "demand" not in reading or "stock" not in reading:
                return False
            has_ordered = has_ordered or any(order)
            has_demand = np.asarray(reading["demand"]).item() > 0
            if has_ordered:
                otherwise.append(has_demand)
            elif np.asarray(before["stock"]).item() == 0 == np.asarray(reading["stock"]).item():
                on_empty.append(has_demand)
            before = reading
    expected = len(on_empty) * np.mean(otherwise or [0.0])
    return bool(expected >= _TELLING_RUN) and not any(on_empty)


def _require_demand_within_bounds(system: System, episodes: Sequence[Episode]) -> None:
    customer = model_of(system).customer
    bounds = {1: float(customer.max_demand), **(customer.max_total_demand or {})}
    for periods, bound in bounds.items():
        most = max(_largest_total(episode, periods) for episode in episodes)
        if most > bound * (1 + REPORT_TOLERANCE):
            name = "max_demand" if periods == 1 else f"max_total_demand[{periods}]"
            advice = f"raise {name} to at least {most:g}, and to a bound that is always true"
            raise _refusal(advice, f"a demand of {most:g} in {periods} period(s)")


def _largest_total(episode: Episode, periods: int) -> float:
    demands = []
    for reading in episode.readings:
        keys = ("demand",) if "demand" in reading else ("sales", "unmet")
        demands.append(sum(np.asarray(reading.get(key, 0.0)).item() for key in keys))
    return float(np.convolve(demands, np.ones(periods)).max())
