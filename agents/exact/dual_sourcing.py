"""The long-run optimum of dual sourcing with backorders, by value iteration.

A state is the express position x, and the regular orders p_1, p_2... that arrive in the periods
after an express order of today would. The express raises x to y, which settles the expected cost
G(y) of the period in which it arrives. With the regular order q and a period's demand D,

    V(x, p_1, p_2...) = min over y >= x and q of
        c_express (y - x) + c_regular q + G(y) + E V(y + p_1 - D, p_2..., q).
"""

import itertools

import numpy as np

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.dual_sourcing import DUAL_SOURCING, Sources, sources_of
from certinv_gym.agents.exact.iteration import USUAL_SWEEPS, relative_values
from certinv_gym.agents.exact.problem import NEGLIGIBLE, UnsolvableError, require_small
from certinv_gym.agents.networks import network_model, unproved_in_network
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.demand.independent import Discrete
from certinv_gym.wrappers import stack

PROVED_FOR = frozenset(
    {"nodes", "links", "backorders", "event", "lot_size"}
    | {"max_demand", "critical_level", "initial_stock", "holding_cost", "shortage_cost"}
    | {"target", "lead_time", "max_order", "reserve", "unit_cost", "transit_cost"}
)
"""The keywords of the network, its node and its links that the solver models."""
_SETTLED = 1e-9  # the change in a distribution over the states, in one period
_MOST_PERIODS = 5000  # to settle in


class OptimalDualSourcing(Agent):
    """Looks both orders up in tables over the states, whose positions start at ``lowest``."""

    def __init__(
        self, env: AnyEnv, sources: Sources, lowest: int, express: np.ndarray, regular: np.ndarray
    ) -> None:
        super().__init__(env)
        self._sources = sources
        self._lowest = lowest
        self._express = express
        self._regular = regular

    def orders(self, observations: np.ndarray) -> np.ndarray:
        position, later = self._sources.inventory(observations)
        places = np.rint([position - self._lowest, *later])
        last_places = np.array(self._express.shape)[:, None] - 1
        nearest = tuple(np.clip(places, 0, last_places).astype(np.intp))
        below_the_table = np.maximum(-places[0], 0.0)
        express = self._express[nearest] + below_the_table
        return self._sources.action(express, self._regular[nearest])


def solve_dual_sourcing(
    env: AnyEnv, system: NetworkSystem, service_level: float | None, effort: float
) -> Agent:
    """The best policy. It is refused if a cap on orders would often cut it."""
    sources = sources_of(system)
    if sources is None:
        raise UnsolvableError(f"The only network that the solvers model is {DUAL_SOURCING}.")
    _refuse_other_rules(system, service_level)
    pmf = _demand_of(env, system)

    # Regular orders above the largest demand are tried until the best policy leaves the top unused.
    for choices in itertools.count(len(pmf) + 1):
        grid = _Grid(sources, pmf, choices, effort)
        values, cost = relative_values(grid.costs_to_go, np.ones(grid.shape, bool), grid.scale)
        express, regular = grid.best_orders(values)
        chances = grid.long_run_chances(express, regular)
        if chances[regular == choices - 1].sum() <= NEGLIGIBLE:
            break

    caps = network_model(system).graph.order_caps[:, 0]
    for link, orders in ((sources.express, express), (sources.regular, regular)):
        if chances[orders > caps[link]].sum() > NEGLIGIBLE:
            raise UnsolvableError(
                f"The best policy orders more on links[{link}] than its cap of {caps[link]:g}. "
                f"Raise its max_order to {orders[chances > _SETTLED].max()}."
            )
    agent = OptimalDualSourcing(env, sources, grid.lowest, express, regular)
    agent.expected_cost = cost
    return agent


def _refuse_other_rules(system: NetworkSystem, service_level: float | None) -> None:
    if used := unproved_in_network(system, PROVED_FOR):
        raise UnsolvableError(f"The solver for dual sourcing does not model {' or '.join(used)}.")
    (store,) = system.checked_nodes.values()
    if service_level is not None:
        raise UnsolvableError("The solver for dual sourcing does not model a service level.")
    if not system.backorders:
        raise UnsolvableError("The solver for dual sourcing models backorders, not lost sales.")
    if not store.holding_cost or not store.shortage_cost:
        raise UnsolvableError(
            "The solver for dual sourcing needs a holding_cost and a shortage_cost."
        )
    if system.lot_size not in (None, 1) or not store.initial_stock.is_integer():
        raise UnsolvableError(
            "The solver for dual sourcing needs single units: a lot_size of 1 or none, and a whole "
            "initial_stock."
        )


def _demand_of(env: AnyEnv, system: NetworkSystem) -> np.ndarray:
    """The probability of each demand in one period, from 0 to the largest that can occur."""
    (store,) = stack.own_simulator(env).settings["nodes"].values()
    demand = store["demand"]
    if not isinstance(demand, Discrete):
        raise UnsolvableError(
            "The solvers need independent whole-number demand, such as Poisson, not "
            f"{type(demand).__name__}."
        )
    pmf = np.trim_zeros(demand.probabilities(system.max_demand), "b")
    if len(pmf) == 1:
        raise UnsolvableError("The solver for dual sourcing needs demand that is not always 0.")
    return pmf


class _Grid:
    """The states, with an axis for the express position and one for each later regular order.

    It never pays to leave a backlog without an order, nor to have more on order than can be
    demanded before it has all arrived. That bounds the position on both sides.
    """

    def __init__(self, sources: Sources, pmf: np.ndarray, choices: int, effort: float) -> None:
        system = sources.system
        self._pmf = pmf
        self._largest_demand = largest = len(pmf) - 1
        gap = sources.regular_lead_time - sources.express_lead_time
        self.lowest = -(gap + 1) * largest
        highest = (sources.regular_lead_time + 1) * largest
        levels = highest - self.lowest + 1
        states = levels * choices ** (gap - 1)
        cells = states * choices
        require_small(effort, states, memory=64 * cells, operations=USUAL_SWEEPS * cells * 150)
        self.shape = (levels, *[choices] * (gap - 1))

        # An item pays for the same time on its way, whenever it is ordered.
        prices = [x.unit_cost + x.transit_cost * x.lead_time for x in system.checked_links]
        positions = np.arange(self.lowest, highest + 1.0)
        first_axis = (-1, *[1] * gap)
        stock_cost = _stock_cost(system, positions, pmf, sources.express_lead_time + 1)
        self.scale = float(stock_cost.max())
        stock_cost[:largest] = np.inf  # so that no demand takes the position off the grid
        self._stock_cost = stock_cost.reshape(first_axis)
        self._express_value = prices[sources.express] * positions.reshape(first_axis)
        self._regular_cost = prices[sources.regular] * np.arange(choices)
        self._plus_arrival = np.minimum(np.arange(levels)[:, None] + np.arange(choices), levels - 1)

    def costs_to_go(self, values: np.ndarray) -> np.ndarray:
        """The cost of each regular order in each state, with the best express order."""
        from_the_top = np.minimum.accumulate(self._costs_after_express(values)[::-1])
        return from_the_top[::-1] - self._express_value

    def best_orders(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The express and the regular order in each state. In a tie, they are the smallest."""
        by_regular_order = self._costs_after_express(values)
        costs = by_regular_order.min(axis=-1)
        best_above = np.minimum.accumulate(costs[::-1])[::-1]
        places = np.indices(self.shape)[0]
        stops = np.where(costs == best_above, places, len(costs))
        targets = np.minimum.accumulate(stops[::-1])[::-1]
        regular = np.take_along_axis(by_regular_order.argmin(axis=-1), targets, axis=0)
        return targets - places, regular

    def long_run_chances(self, express: np.ndarray, regular: np.ndarray) -> np.ndarray:
        """The share of periods that a policy spends in each state, from an empty start."""
        place, *later = np.indices(self.shape)
        arrival, *still_later = (*later, regular)
        before_demand = self._plus_arrival[place + express, arrival]
        successors = np.ravel_multi_index((before_demand, *still_later), self.shape).ravel()
        chances = np.zeros(self.shape)
        chances[-self.lowest, *[0] * len(later)] = 1.0
        for _ in range(_MOST_PERIODS):
            ordered = np.bincount(successors, chances.ravel(), chances.size).reshape(self.shape)
            change = -chances
            for demand, chance in enumerate(self._pmf):
                change[: len(change) - demand] += chance * ordered[demand:]
            chances += change / 2  # a full step could cycle for ever
            if np.abs(change).sum() < _SETTLED:
                break
        return chances

    def _costs_after_express(self, values: np.ndarray) -> np.ndarray:
        """For each y, later orders and q, all that is to be minimized but the term in x."""
        largest = self._largest_demand
        expected = np.zeros(values.shape)
        for demand, chance in enumerate(self._pmf):
            expected[largest:] += chance * values[largest - demand : len(values) - demand]
        costs = expected[self._plus_arrival]
        costs += self._stock_cost + self._express_value
        costs += self._regular_cost
        return costs


def _stock_cost(
    system: NetworkSystem, positions: np.ndarray, pmf: np.ndarray, periods: int
) -> np.ndarray:
    """G: the expected cost of what is left of each position after the demand of ``periods``."""
    (store,) = system.checked_nodes.values()
    stocks = np.arange(positions[0] - periods * (len(pmf) - 1), positions[-1] + 1)
    cost = np.maximum(store.holding_cost * stocks, -store.shortage_cost * stocks)
    for _ in range(periods):
        cost = np.convolve(cost, pmf, "valid")
    return cost
