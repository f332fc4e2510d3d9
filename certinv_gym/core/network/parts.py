"""Put the promises, the gain and the guard of a network together."""

from functools import partial
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.network.bounds import StoreBounds, StoreWatch
from certinv_gym.core.network.gain import NoGain, PacedNetworkGain
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.guard import NetworkGuard
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.needs import EventNeeds, FillNeeds, Needs
from certinv_gym.core.network.period import NetworkState
from certinv_gym.core.network.promises import StorePromises
from certinv_gym.core.network.routes import reserve_routes
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.core.parts import Parts, PromiseTerms, Surroundings, promise_for


def network_parts(
    system: NetworkSystem, model: Network, terms: PromiseTerms, around: Surroundings
) -> Parts[NetworkState, np.ndarray]:
    graph = model.graph
    _refuse_unproved_terms(terms, around)
    NetworkGuard.refuse_unproved_rules(graph)
    routes = reserve_routes(graph)
    promises = StorePromises(
        model, routes, lambda stores, ops: promise_for(stores, ops, terms, "flat", wait=0)
    )
    bounds = StoreBounds(graph, model.ops.size)
    # No closure: a deep copy of the guard must get the copies of the bounds and the promises.
    needs_for = partial(_needs, graph, bounds, promises)
    guard = NetworkGuard(model, routes, promises, needs_for)
    gain = NoGain() if terms.gain == "none" else PacedNetworkGain(model, routes, promises)
    return Parts(gain, guard, bounds, StoreWatch(graph, model.ops))


def _needs(
    graph: Graph, bounds: StoreBounds, promises: StorePromises[Any], cut_off: int, horizon: int
) -> Needs:
    needs: Needs = promises.first.select(
        for_events=lambda _: EventNeeds(graph, bounds, promises, cut_off, horizon),
        for_unmet_demand=lambda _: FillNeeds(graph, bounds, promises, cut_off, horizon),
    )
    return needs


def _refuse_unproved_terms(terms: PromiseTerms, around: Surroundings) -> None:
    if around.stacked:
        raise ValueError(
            "Two certificates around one network are not proved, as each guard may cut an order "
            "that the other needs. Keep one of them."
        )
    if checks.flag("trim", terms.trim):
        raise ValueError("The guard of a network is not proved for trim=True. Leave trim out.")
    if terms.bound not in (None, "flat"):
        raise ValueError(
            "The guard of a network is not proved for a rising bound. Leave bound out."
        )
    if terms.gain not in ("paced", "none"):
        raise ValueError(f'The gain of a network must be "paced" or "none", got {terms.gain!r}.')
