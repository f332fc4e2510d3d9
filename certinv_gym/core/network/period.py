"""One period of a network: arrivals, orders from the top down, demand, and cost."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from certinv_gym.core.model.ops import ARRAYS, Num
from certinv_gym.core.model.period import Outcome, State, run_period
from certinv_gym.core.model.tolerances import SUM_TOLERANCE
from certinv_gym.core.network.graph import Graph, Round, column


@dataclass(slots=True)
class NetworkState:
    """The books between two periods. A state is replaced, never changed."""

    stocks: np.ndarray  # of the nodes, net of a store's backlog
    pipeline: np.ndarray  # a table of what each link delivers in the coming periods
    orders: np.ndarray  # of the last period, as they were filled
    stores: Outcome  # what that period did at the stores


@dataclass(slots=True)
class Dispatch:
    """A period whose goods have moved, and whose demand is still to come."""

    orders: np.ndarray  # as they were filled
    stocks: np.ndarray


def initial_state(graph: Graph, environments: int) -> NetworkState:
    zero = np.zeros(environments)
    stocks = column(node.initial_stock for node in graph.system.checked_nodes.values()) + zero
    links = len(graph.targets)
    pipeline = np.zeros((graph.depth, links, environments))
    return NetworkState(stocks, pipeline, pipeline[0], Outcome(stocks[graph.stores]))


def dispatch(
    graph: Graph, stocks: np.ndarray, arrivals: np.ndarray, orders: np.ndarray
) -> Dispatch:
    """Take in the ``arrivals`` of the links, and fill permitted orders from the top down."""
    stocks = stocks + graph.into @ arrivals
    if graph.from_outside_at_once is not None:
        stocks += graph.from_outside_at_once @ orders
    for round_ in graph.rounds:
        wanted = orders[round_.links]
        asked = round_.out_of @ wanted
        available = np.maximum(stocks, 0.0)  # a store serves its backlog first
        is_short = asked > available
        if np.count_nonzero(is_short):
            short = np.flatnonzero(is_short.any(axis=0))  # the environments
            wanted[:, short] = _shared_out(
                round_, wanted[:, short], available[:, short], graph.system.lot_size
            )
            orders = orders.copy()
            orders[round_.links] = wanted
            asked = np.minimum(round_.out_of @ wanted, available)  # it can be more by a rounding
        stocks -= asked
        if round_.at_once is not None:
            stocks += round_.at_once @ wanted
    return Dispatch(orders, stocks)


def run_network_period(
    graph: Graph, state: NetworkState, moved: Dispatch, demands: Num
) -> NetworkState:
    """Serve the stores' demand, once the goods have ``moved``."""
    pipeline = np.zeros(state.pipeline.shape)
    pipeline[:-1] = state.pipeline[1:]
    pipeline[graph.last_slots, graph.delayed] = moved.orders[graph.delayed]
    shelves = State(moved.stocks[graph.stores], rounding_error=state.stores.rounding_error)
    stores = run_period(graph.store_rules, ARRAYS, shelves, 0.0, demands)
    stocks = moved.stocks.copy()
    stocks[graph.stores] = stores.stock
    return NetworkState(stocks, pipeline, moved.orders, stores)


def node_costs(graph: Graph, after: NetworkState) -> np.ndarray:
    """What each node pays for the period that led to this state, its incoming links included."""
    held = np.maximum(after.stocks, 0.0)
    if graph.system.backorders:
        short = held - after.stocks
    else:
        short = graph.of_stores @ cast(np.ndarray, after.stores.unmet)
    costs = graph.holding_costs * held + graph.shortage_costs * short
    if graph.links_cost_money:
        in_transit = after.pipeline.sum(axis=0)
        costs += graph.into @ (graph.unit_costs * after.orders + graph.transit_costs * in_transit)
    return costs


def positions(graph: Graph, state: NetworkState) -> np.ndarray:
    """Each node's stock, all on its way to it, and the positions of the nodes below it."""
    return graph.echelon @ (state.stocks + graph.into @ state.pipeline.sum(axis=0))


def _shared_out(
    round_: Round, wanted: np.ndarray, available: np.ndarray, lot: float | None
) -> np.ndarray:
    """Where a node is asked for more than it has, the requests share that in proportion."""
    if lot is None:
        asked = round_.out_of @ wanted
        is_short = asked > available
        share = np.divide(available, asked, out=np.ones(asked.shape), where=is_short)
        return np.minimum(wanted * share[round_.sources], available[round_.sources])

    wanted_lots = np.round(wanted / lot)
    asked_lots = round_.out_of @ wanted_lots
    given_lots = np.minimum(np.floor(available / lot + SUM_TOLERANCE), asked_lots)
    divisor = np.maximum(asked_lots, 1.0)[round_.sources]
    lots, remainder = np.divmod(wanted_lots * given_lots[round_.sources], divisor)
    # The lots that are left go to the largest remainders, and in a tie to the earlier link.
    left = given_lots - round_.out_of @ lots
    by_remainder = np.argsort(round_.sources[:, None] - remainder / divisor / 2, 0, kind="stable")
    place = np.argsort(by_remainder, axis=0)
    first_place = np.searchsorted(np.sort(round_.sources), round_.sources)[:, None]
    gets_one_more = place - first_place < left[round_.sources]
    return np.where(gets_one_more, lots + 1, lots) * lot
