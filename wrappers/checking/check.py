"""``check_description``: run an environment, and say what its description gets wrong."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import REPORT_TOLERANCE
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.wrappers.books import StateReader
from certinv_gym.wrappers.checking.advice import SIGNAL_ADVICE, advice_for
from certinv_gym.wrappers.checking.episodes import Episode, all_readings, demand_in, tidy
from certinv_gym.wrappers.checking.hypotheses import Hypothesis
from certinv_gym.wrappers.checking.networks import check_network
from certinv_gym.wrappers.checking.policies import POLICIES
from certinv_gym.wrappers.checking.probes import Prober
from certinv_gym.wrappers.checking.replay import Replay
from certinv_gym.wrappers.checking.shortages import Evidence
from certinv_gym.wrappers.checking.wrong_readings import SALES_ADVICE
from certinv_gym.wrappers.foreign_books import may_be_float32, require_describable
from certinv_gym.wrappers.mapped_actions import OrderReader

_ROUNDS = (120, 120, 120, 120, 120, 120, 500, 2000)  # the longest episode of each
_LEAST_ROUNDS = 2


def check_description(
    env: gym.Env[Any, Any],
    system: InventorySystem | SerialSystem | NetworkSystem,
    read_state: StateReader,
    *,
    read_order: OrderReader | None = None,
) -> None:
    """Run somebody else's environment, and raise an error if its description does not fit.

    It plays 14 seeded episodes of up to 120 periods, with orders that empty and fill the store. The
    states and the environment's own shortages must be those that the description gives. It plays on
    until it has seen both a shortage and a delivery that came just in time. It cannot find a rule
    that no such episode meets. Reset the environment before you use it again.

    Args:
        env: The environment, without a certificate around it.
        system: Its description, as for ``CertifyServiceLevel``.
        read_state: As for ``CertifyServiceLevel``, with ``unmet`` or ``event`` after a step.
        read_order: As for ``CertifyServiceLevel``.

    Raises:
        ValueError: If the description does not fit. The message names the keywords or keys to
            change, and the values that fit, where a few usual mistakes explain all that was seen.
            It is also raised if the episodes never put the description to the test.
        TypeError: If ``env`` does not have Gymnasium's interface.

    Examples:
        >>> env = gym.make("CertInv/Inventory-v0", demand=[3, 9] * 20, max_demand=9, lead_time=1)
        >>> def read_state(observation, info):
        ...     return {key: info.get(key) for key in ("stock", "demand", "unmet")}
        >>> check_description(env, InventorySystem(max_demand=9), read_state)
        Traceback (most recent call last):
        ValueError: The description does not fit the environment: pass lead_time=1, and give ...
    """
    require_describable(env, system, read_state, read_order)
    if isinstance(system, NetworkSystem):
        check_network(env, system, read_state)
        return
    prober = Prober(env, system, read_state, read_order)
    float32 = may_be_float32(env.observation_space)
    episodes: list[Episode] = []
    for rounds, longest in enumerate(_ROUNDS, 1):
        seeds = range(len(episodes), len(episodes) + len(POLICIES))
        episodes += [prober.play(seed, longest) for seed in seeds]
        if rounds < _LEAST_ROUNDS:
            continue
        _require_shortage_signal(episodes)
        rules = _rules_alone(system, episodes)
        replay = Replay(episodes, float32)
        findings = replay.findings(Hypothesis(rules))
        if findings.misfit:
            raise _refusal(advice_for(rules, replay, read_order is not None), findings.misfit)
        _require_demand_within_bounds(system, episodes)
        if findings.evidence == Evidence.ALL:
            return
    raise _lack_of(findings.evidence, len(episodes))


def _refusal(advice: str, misfit: str) -> ValueError:
    return ValueError(f"The description does not fit the environment: {advice}. (Seen: {misfit}.)")


def _rules_alone(
    system: InventorySystem | SerialSystem, episodes: Sequence[Episode]
) -> InventorySystem | SerialSystem:
    """The description without what only limits the guard, so that no misfit is due to that."""
    max_demand = max(float(system.max_demand), *map(demand_in, all_readings(episodes)))
    system = replace(system, max_demand=max_demand, max_total_demand=None)
    if isinstance(system, SerialSystem):
        return system
    lot_size = None if system.lot_size == 1 else system.lot_size
    return replace(system, max_order=checks.LARGEST / 2, lot_size=lot_size)


def _require_shortage_signal(episodes: Sequence[Episode]) -> None:
    if not any("unmet" in reading or "event" in reading for reading in all_readings(episodes)):
        raise ValueError(
            "check_description needs the environment's own word on shortages, as a wrong lead time "
            "can fit every other report. After a step, have read_state give 'unmet', the demand "
            "that was not served, or 'event', whether there was a stockout."
        )


def _lack_of(evidence: Evidence, episodes: int) -> ValueError:
    """The refusal of a description that fits, but that a wrong one could have fitted as well."""
    if Evidence.OWN_SHORTAGE not in evidence:
        return ValueError(
            f"The description could not be checked, as the environment told of no shortage in "
            f"{episodes} episodes, not even without any orders. If its stock lasts that long, "
            f"check it with less stock at the start. Otherwise {SIGNAL_ADVICE}."
        )
    if Evidence.UNSERVED_DEMAND not in evidence:
        return _refusal(SALES_ADVICE, "'demand' is never more than the shelf holds")
    return ValueError(
        f"The lead time could not be checked, as in {episodes} episodes no delivery came just in "
        "time to prevent a shortage. Check an environment with longer episodes, or with less stock "
        "at the start."
    )


def _require_demand_within_bounds(
    system: InventorySystem | SerialSystem, episodes: Sequence[Episode]
) -> None:
    bounds = [("max_demand", 1, float(system.max_demand))]
    for periods, total in (system.max_total_demand or {}).items():
        bounds.append((f"max_total_demand[{periods}]", periods, total))
    for name, periods, bound in bounds:
        most = max(_largest_total(episode, periods) for episode in episodes)
        if most > bound * (1 + REPORT_TOLERANCE):
            advice = f"raise {name} to at least {tidy(most)}, and to a bound that is always true"
            raise _refusal(advice, f"a demand of {tidy(most)} in {periods} period(s)")


def _largest_total(episode: Episode, periods: int) -> float:
    demands = [demand_in(reading) for reading in episode.readings]
    return float(np.convolve(demands, np.ones(periods)).max())
