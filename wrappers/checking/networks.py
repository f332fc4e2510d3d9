"""Check the description of somebody else's network, by playing it under each hypothesis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.network.audit import NetworkAudit
from certinv_gym.core.network.bounds import StoreWatch
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers.actions import ItemActions
from certinv_gym.wrappers.books import StateReader
from certinv_gym.wrappers.foreign_books import may_be_float32

_PERIODS = 150  # the longest episode
_CLEAR_SHORTAGE = 1e-6  # of max_demand: a shortage that no rounding explains
_LEAD_TIME_CHANGES = (1, -1, 2, -2, 3, -3)

_Policy: TypeAlias = Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray]
"""Gives each link a share of its usual largest order. It is told which links come from outside, and
which lead to a store that has just had a shortage."""


def _at_random(rng: np.random.Generator, from_outside: np.ndarray, short: np.ndarray) -> np.ndarray:
    return rng.random(short.shape) ** 4


def _draining(rng: np.random.Generator, from_outside: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Suppliers run empty, so that it shows when their deliveries can be sent on."""
    now_and_then = np.where(rng.random(short.shape) < 0.1, rng.random(short.shape) / 4, 0.0)
    return np.where(from_outside, now_and_then, 1.0)


def _after_a_shortage(
    rng: np.random.Generator, from_outside: np.ndarray, short: np.ndarray
) -> np.ndarray:
    """Stores stay near 0, where the time of a delivery decides whether demand is met."""
    return np.where(short, rng.random(short.shape), 0.0)


def _the_most(rng: np.random.Generator, from_outside: np.ndarray, short: np.ndarray) -> np.ndarray:
    return np.full(short.shape, np.inf)


_POLICIES: list[_Policy] = [_draining, _after_a_shortage, _at_random, _the_most] * 2


def check_network(env: gym.Env[Any, Any], system: NetworkSystem, read_state: StateReader) -> None:
    """Raise a ValueError if the description does not fit. See ``check_description``."""
    trial = _Trial(env, system, read_state)
    misfit = trial.first_misfit()
    if misfit is not None:
        advice = _advice(env, system, read_state)
        raise ValueError(
            f"The description does not fit the environment: {advice}. (Seen: {misfit}.)"
        )
    if trial.breach is not None:
        raise ValueError(f"The description does not fit the environment. {trial.breach}")
    if trial.never_short:
        raise ValueError(
            f"The description could not be checked, as the environment told of no shortage at "
            f"{trial.never_short[0]!r}. Check it with longer episodes, or with less stock at the "
            "start."
        )


class _Trial:
    """Plays the environment with the orders that this description would let a certificate place.

    Attributes:
        breach: The first warning that demand was above a bound.
        never_short: The stores at which the environment has told of no shortage.
    """

    def __init__(
        self, env: gym.Env[Any, Any], system: NetworkSystem, read_state: StateReader
    ) -> None:
        self._env = env
        self._read_state = read_state
        self._actions = ItemActions(env.action_space, len(system.links))
        self._audit = NetworkAudit(
            system, self._actions.ranges, may_be_float32(env.observation_space)
        )
        graph = self._graph = self._audit.model.graph
        uncapped = [
            {key: x for key, x in link.items() if key != "max_order"} for link in system.links
        ]
        self._usual_orders = np.minimum(
            Graph(replace(system, links=uncapped)).order_caps, graph.order_caps
        )
        self._from_outside = np.array([[source is None] for source in graph.sources])
        self._watch = StoreWatch(graph, FLOATS)
        self._was_ever_short = np.zeros(graph.max_demands.shape, bool)
        self.breach: Warning | None = None

    @property
    def never_short(self) -> list[str]:
        stores = zip(self._graph.system.stores, self._was_ever_short.flat, strict=True)
        return [name for name, was_short in stores if not was_short]

    def first_misfit(self) -> str | None:
        misfits = (self._play(policy, seed) for seed, policy in enumerate(_POLICIES))
        return next(filter(None, misfits), None)

    def _play(self, policy: _Policy, seed: int) -> str | None:
        audit = self._audit
        graph = self._graph
        rng = np.random.default_rng(seed)
        premises = PremiseStatus(FLOATS)
        bounds = PremiseStatus(FLOATS)
        self._watch.reset()
        audit.start(self._read(*self._env.reset(seed=seed)), premises)
        short = np.zeros(self._was_ever_short.shape, bool)
        for period in range(_PERIODS):
            to_a_short_store = (graph.reaches @ short)[graph.targets] > 0
            shares = policy(rng, self._from_outside, to_a_short_store)
            orders = graph.permitted(shares * self._usual_orders)
            orders = audit.model.filled_order(audit.booked_state, orders)
            action, _ = self._actions.encode(orders.ravel().tolist())
            observation, _, terminated, truncated, info = self._env.step(action)
            reading = self._read(observation, info)
            outcome = audit.audit(orders, reading, premises)
            if premises.withdrawn:
                return premises.withdrawn
            short = self._own_stockouts(reading)
            if misfit := self._compare_shortages(short):
                return f"in period {period}, {misfit}"
            self._was_ever_short |= short
            self._watch.check(outcome.demand, bounds, period)
            self.breach = self.breach or bounds.warning
            if terminated or truncated:
                break
        return None

    def _read(self, observation: object, info: dict[str, Any]) -> Reading:
        return self._audit.take_in(self._read_state(observation, info))

    def _own_stockouts(self, reading: Reading) -> np.ndarray:
        own = self._audit.own_shortages(reading)
        if own is None:
            raise ValueError(
                "check_description needs the environment's own word on shortages, as a wrong lead "
                "time can fit every other report. After a step, have read_state give 'unmet' or "
                "'event', with an entry for each store."
            )
        return own[1]

    def _compare_shortages(self, short: np.ndarray) -> str | None:
        books = self._audit.outcome_by_books
        names = list(self._graph.system.stores)
        for store in np.flatnonzero(short & ~np.asarray(books.event)):
            return f"{names[store]!r} has a stockout, but by the description it has none"
        is_short_by_books = books.unmet > _CLEAR_SHORTAGE * self._graph.max_demands
        for store in np.flatnonzero(is_short_by_books & ~short):
            return f"{names[store]!r} has no stockout, but by the description it has one"
        return None


def _advice(env: gym.Env[Any, Any], system: NetworkSystem, read_state: StateReader) -> str:
    def without_pipelines(observation: object, info: dict[str, Any]) -> Reading:
        return {**read_state(observation, info), "pipelines": None}

    for advice, hypothesis in _hypotheses(system):
        try:
            if _Trial(env, hypothesis, without_pipelines).first_misfit() is None:
                return advice
        except ValueError:  # the hypothesis cannot even read the reports
            continue
    return (
        "check each link's lead_time and max_order, that 'demands' includes what was not served, "
        "and that a store's stock does not have its next delivery in it"
    )


def _hypotheses(system: NetworkSystem) -> Iterator[tuple[str, NetworkSystem]]:
    links = system.checked_links

    def with_lead_times(lead_times: dict[int, int]) -> NetworkSystem:
        changed = [dict(link) for link in system.links]
        for index, lead_time in lead_times.items():
            changed[index]["lead_time"] = lead_time
        return replace(system, links=changed)

    yield "correct 'pipelines', or leave it out", system
    if all(node.initial_stock >= 0 for node in system.checked_nodes.values()):
        other = not system.backorders
        yield f"pass backorders={other}", replace(system, backorders=other)
    longer = {i: x.lead_time + 1 for i, x in enumerate(links) if x.target not in system.stores}
    advice = (
        "add 1 to the lead_time of each link into a node that is no store, as what arrives there "
        "can be sent on only in the next period"
    )
    yield advice, with_lead_times(longer)
    for change in _LEAD_TIME_CHANGES:
        for index, link in enumerate(links):
            if (lead_time := link.lead_time + change) >= 0:
                advice = f"pass lead_time={lead_time} for the link {link}"
                yield advice, with_lead_times({index: lead_time})
