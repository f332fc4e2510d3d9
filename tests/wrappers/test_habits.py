"""Hand-written environments with many habits: the checker's verdict, and then the certificate."""

from collections import deque
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete

from certinv_gym import InventorySystem
from certinv_gym.wrappers import CertifyServiceLevel, check_description

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust", "error::certinv_gym.PremiseWarning")


@dataclass(eq=False)
class Depot(gym.Env):
    """Demand is at most 10. ``placed`` turns an action into the order, given the depot."""

    lead_time: int = 2
    backorders: bool = False
    first_stock: float = 0
    first_orders: tuple = ()
    periods: int = 60
    space: gym.Space = None
    placed: object = None
    closing_limit: float = np.inf
    deepest_backlog: float = np.inf
    shelf_life: int = 0
    ends_when_short: bool = False
    is_seeded: bool = True
    is_fractional: bool = False

    def __post_init__(self):
        self.action_space = self.space or Discrete(21)
        self.observation_space = Dict(
            stock=Box(-1e4, 1e4, (1,), np.float32),
            on_order=Box(0, 1e4, (self.lead_time, 1), np.float32),
        )
        self.rng = np.random.default_rng(1)
        self.reset()

    def reset(self, *, seed=None, options=None):
        if self.is_seeded:
            self.rng = np.random.default_rng(seed)
        self.stock = self.first_stock
        self.opening = self.first_stock
        self.on_order = deque(self.first_orders or [0] * self.lead_time)
        self.deliveries = []
        self.shortages = []
        self.demand = self.draw()
        return self.observe(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        order = np.asarray(action).item()
        self.on_order.append(max(self.placed(order, self), 0) if self.placed else order)
        self.deliveries.append(self.on_order.popleft())
        self.opening = self.stock
        on_hand = self.stock + self.deliveries[-1]
        demand = self.demand
        self.demand = self.draw()
        self.shortages.append(max(demand - on_hand, 0))
        lowest = -self.deepest_backlog if self.backorders else 0
        self.stock = min(max(on_hand - demand, lowest), self.closing_limit)
        if self.shelf_life:
            self.stock = min(self.stock, sum(self.ages()))
        info = {"demand": demand, "sales": min(demand, on_hand), "short": self.shortages[-1]}
        has_failed = self.ends_when_short and self.shortages[-1] > 0
        return self.observe(), 0.0, has_failed, len(self.shortages) == self.periods, info

    def draw(self):
        return self.rng.uniform(0, 10) if self.is_fractional else int(self.rng.integers(11))

    def ages(self):
        """The oldest goods go first, so the stock is what is left of the latest deliveries."""
        latest = [*reversed(self.deliveries), *[0] * self.shelf_life][: self.shelf_life - 1]
        return [0, *np.diff(np.minimum(np.cumsum([0, *latest]), self.stock))]

    def observe(self):
        on_order = np.float32(self.on_order).reshape(-1, 1)
        return {"stock": np.float32([self.stock]), "on_order": on_order}


def reader(depot, **changes):
    """A true ``read_state``, but for keys that are functions of the depot and info, or None."""

    def read_state(observation, info):
        reading = {
            "stock": observation["stock"],
            "pipeline": observation["on_order"],
            "demand": info.get("demand"),
            "unmet": info.get("short"),
        }
        return reading | {key: read and read(depot, info) for key, read in changes.items()}

    return read_state


def described(depot, **rules):
    known = {"max_demand": 10, "lead_time": depot.lead_time, "backorders": depot.backorders}
    return InventorySystem(**known | {"event": "unmet"} | rules)


def sales(depot, info):
    return info.get("sales")


def flag(depot, info):
    return info.get("short", 0) > 0


def available(depot, info):
    return depot.stock + depot.on_order[0]


def later_orders(depot, info):
    return list(depot.on_order)[1:]


def position(depot, info):
    return depot.stock + sum(depot.on_order)


def up_to_stock(action, observation):
    return action - observation["stock"]


def up_to_position(action, observation):
    return action - observation["stock"] - observation["on_order"].sum()


ON_HAND_LEVEL = {"space": Discrete(41), "placed": lambda level, depot: level - depot.stock}
POSITION_LEVEL = {"space": Discrete(41), "placed": lambda x, depot: x - position(depot, {})}
FREE_SPACE = {"placed": lambda order, depot: min(order, 35 - depot.stock)}
MENU = {"space": Discrete(4), "placed": lambda index, depot: (0, 20, 5, 12)[index]}
REAL = Box(0, 20, (1,), np.float32)
WHOLE_UNITS = {"space": REAL, "placed": lambda order, depot: int(order)}
ORDER_DAYS = {
    "space": Discrete(41),
    "placed": lambda order, depot: 0 if len(depot.shortages) % 3 else order,
}
SHIFTED = {"stock": available, "pipeline": later_orders}

# The depot, the rules, the keys of read_state, and read_order.
TRUE = {
    "a dict of arrays": ({}, {}, {}, None),
    "fractions in float32": ({"space": REAL, "is_fractional": True}, {}, {}, None),
    "a deep backlog in float32": (
        {"space": REAL, "is_fractional": True, "backorders": True, "periods": 120},
        {},
        {},
        None,
    ),
    "an integer box": ({"space": Box(0, 20, (1,), np.int16)}, {}, {}, None),
    "a box without axes": ({"space": Box(0, 20, (), np.int64)}, {}, {}, None),
    "a box without an end": ({"space": Box(0, np.inf, (1,))}, {}, {}, None),
    "a multi-discrete space": ({"space": MultiDiscrete([21])}, {}, {}, None),
    "a box without bounds": (
        {"space": Box(-np.inf, np.inf, (1,)), "placed": lambda action, depot: 10 * action},
        {},
        {},
        lambda action, observation: 10 * float(action[0]),
    ),
    "unseeded randomness": ({"is_seeded": False}, {}, {}, None),
    "attributes": (
        {},
        {},
        {"stock": lambda depot, _: depot.stock, "pipeline": lambda depot, _: depot.on_order},
        None,
    ),
    "a stock that lasts long": ({"first_stock": 900, "periods": 400}, {}, {}, None),
    "a short episode": ({"first_stock": 30, "periods": 12}, {}, {}, None),
    "a long lead time": ({"lead_time": 20}, {}, {}, None),
    "orders under way": (
        {"first_orders": (7, 3)},
        {},
        {"stock": None, "available": available, "pipeline": later_orders},
        None,
    ),
    "a flag beside sales": (
        {},
        {},
        {"demand": None, "sales": sales, "unmet": None, "event": flag},
        None,
    ),
    "a flag for a low stock": (
        {},
        {"event": "critical", "critical_level": 3},
        {"unmet": None, "event": lambda depot, _: depot.stock <= 3},
        None,
    ),
    "a stock clipped at closing": ({"closing_limit": 15}, {"max_stock": 15}, {}, None),
    "a shelf life": (
        {"shelf_life": 3},
        {"shelf_life": 3},
        {"ages": lambda depot, _: depot.ages()},
        None,
    ),
    "a newsvendor": ({"shelf_life": 1}, {"shelf_life": 1}, {}, None),
    "whole units": (WHOLE_UNITS, {"lot_size": 1}, {}, None),
    "order days": (ORDER_DAYS, {"review_period": 3}, {}, None),
    "a level of the stock on hand": (ON_HAND_LEVEL, {}, {}, up_to_stock),
    "a level within a store": (
        POSITION_LEVEL | {"closing_limit": 40},
        {"max_stock": 40},
        {},
        up_to_position,
    ),
    "an order cut to the free space": (
        FREE_SPACE,
        {"max_order": 20},
        {},
        lambda action, observation: min(action, 35 - observation["stock"].item()),
    ),
}


@pytest.mark.parametrize("habit", TRUE)
def test_a_true_description_passes_and_keeps_its_promise(habit):
    settings, rules, keys, read_order = TRUE[habit]
    depot = Depot(**settings)
    description = {
        "system": described(depot, **rules),
        "read_state": reader(depot, **keys),
        "read_order": read_order,
    }
    check_description(depot, **description)
    terms = {"gain": "none", "periods": depot.periods, "counted_from": "first_delivery"}
    env = CertifyServiceLevel(depot, 0.9, **terms, **description)
    idle = np.zeros(depot.action_space.shape, depot.action_space.dtype)
    env.action_space.seed(0)
    for seed, eagerness in enumerate([0.0, 0.2]):
        env.reset(seed=seed)
        for is_eager in np.random.default_rng(seed).random(depot.periods) < eagerness:
            env.step(env.action_space.sample() if is_eager else idle)
        assert env.certificate.holds
        assert np.count_nonzero(depot.shortages[depot.lead_time :]) <= env.certificate.events


# The same, and what the refusal must say.
WRONG = {
    "a reversed pipeline": (
        ({}, {}, {"pipeline": lambda depot, _: list(depot.on_order)[::-1]}, None),
        "environment: reverse 'pipeline'",
    ),
    "a reversed pipeline with orders under way": (
        (
            {"first_orders": (7, 3)},
            {},
            {"pipeline": lambda depot, _: list(depot.on_order)[::-1]},
            None,
        ),
        "environment: reverse 'pipeline'",
    ),
    "a negative pipeline": (
        ({}, {}, {"pipeline": lambda depot, _: [-x for x in depot.on_order]}, None),
        "environment: give the orders in 'pipeline' as positive",
    ),
    "the total on order": (
        ({}, {}, {"pipeline": lambda depot, _: [sum(depot.on_order)]}, None),
        "environment: give the latest 2 order",
    ),
    "the position as the stock": (
        ({"backorders": True}, {"lead_time": 0}, {"stock": position, "pipeline": None}, None),
        "give the stock without the open orders.*lead_time=2|lead_time=2.*without the open orders",
    ),
    "a shifted lead time behind a critical level": (
        (
            {"backorders": True},
            {"lead_time": 1, "event": "critical", "critical_level": 25},
            SHIFTED | {"unmet": None, "event": flag},
            None,
        ),
        "lead_time=2, and give the stock as 'available'",
    ),
    "a shifted lead time behind a large stock": (
        ({"backorders": True, "first_stock": 900, "periods": 400}, {"lead_time": 1}, SHIFTED, None),
        "lead_time=2, and give the stock as 'available'",
    ),
    "a shifted lead time with a flag that ends the episode": (
        (
            {"backorders": True, "first_stock": 25, "ends_when_short": True},
            {"lead_time": 1},
            SHIFTED | {"unmet": None, "event": flag},
            None,
        ),
        "lead_time=2, and give the stock as 'available'",
    ),
    "the stock on hand beside a backlog": (
        (
            {"backorders": True},
            {"backorders": False},
            {"stock": lambda x, _: max(x.stock, 0)},
            None,
        ),
        "pass backorders=True, and give the stock less the backlog",
    ),
    "a share of the store": (
        ({"closing_limit": 30}, {}, {"stock": lambda depot, _: depot.stock / 30}, None),
        "max_stock=30, and multiply the stock by 30",
    ),
    "the opening stock": (
        ({}, {}, {"stock": lambda depot, _: depot.opening}, None),
        "stock at the end of the period",
    ),
    "the coming demand": (
        ({}, {}, {"demand": lambda depot, _: depot.demand}, None),
        "demand of the period that has just ended",
    ),
    "sales as demand with a signal that never fires": (
        ({"periods": 8}, {}, {"demand": sales, "unmet": lambda _, info: info.get("lost", 0)}, None),
        "told of no shortage",
    ),
    "sales as demand with an empty shelf as the flag": (
        (
            {},
            {"event": "critical"},
            {
                "stock": None,
                "available": available,
                "pipeline": later_orders,
                "demand": sales,
                "unmet": None,
                "event": lambda depot, _: depot.stock == 0,
            },
            None,
        ),
        "give 'demand' as 'sales'",
    ),
    "a signal that never fires": (
        ({}, {}, {"unmet": lambda _, info: info.get("lost", 0)}, None),
        "correct what read_state gives as 'unmet'",
    ),
    "a shortage cost as the signal": (
        ({}, {}, {"unmet": lambda _, info: 0.5 * info.get("short", 0)}, None),
        "'unmet' must be in items",
    ),
    "a running total as the signal": (
        ({}, {}, {"unmet": lambda depot, _: sum(depot.shortages)}, None),
        "correct what read_state gives as 'unmet'",
    ),
    "a negative signal": (
        ({}, {}, {"unmet": lambda _, info: -info.get("short", 0)}, None),
        "unmet must be at least 0",
    ),
    "an empty shelf as the flag": (
        ({}, {}, {"unmet": None, "event": lambda depot, _: depot.stock == 0}, None),
        'pass event="critical", as',
    ),
    "a low stock as the flag": (
        ({}, {}, {"unmet": None, "event": lambda depot, _: depot.stock <= 3}, None),
        "critical_level=3",
    ),
    "a stock that never runs out": (
        ({"first_stock": 900}, {}, {}, None),
        "less stock at the start",
    ),
    "a delivery that never comes": (
        ({"periods": 2}, {}, {}, None),
        "lead time could not be checked",
    ),
    "a low bound beside sales": (
        ({}, {"max_demand": 6}, {"demand": None, "sales": sales}, None),
        "raise max_demand to at least 10",
    ),
    "a low total": (({}, {"max_total_demand": {2: 15}}, {}, None), r"max_total_demand\[2\].* 20"),
    "a stock clipped at closing": (({"closing_limit": 15}, {}, {}, None), ": pass max_stock=15\\."),
    "a backlog that is cut off": (
        ({"backorders": True, "deepest_backlog": 20}, {}, {}, None),
        "stock go below -20",
    ),
    "a shelf life": (({"shelf_life": 3}, {}, {}, None), "shelf_life=3, and give the stock by age"),
    "a newsvendor": (({"shelf_life": 1}, {}, {}, None), "shelf_life=1, as"),
    "whole units": ((WHOLE_UNITS, {}, {}, None), "pass lot_size=1, as"),
    "whole units that read_order leaves out": (
        (WHOLE_UNITS, {"lot_size": 1}, {}, lambda action, _: action),
        "correct read_order, as the environment rounds an order down",
    ),
    "cases": (({"placed": lambda order, _: order // 6 * 6}, {}, {}, None), "pass lot_size=6"),
    "a cap": (({"placed": lambda order, _: min(order, 15)}, {}, {}, None), "pass max_order=15"),
    "a smallest order": (
        ({"placed": lambda order, _: order if order >= 5 else 0}, {}, {}, None),
        "pass min_order=5",
    ),
    "order days": ((ORDER_DAYS, {}, {}, None), "pass review_period=3"),
    "a menu": ((MENU, {}, {}, None), r"observation: \[0, 20, 5, 12\]\[action\]"),
    "a level of the stock on hand": ((ON_HAND_LEVEL, {}, {}, None), "observation: action - stock"),
    "a level of the position": ((POSITION_LEVEL, {}, {}, None), "observation: action - position"),
    "the wrong kind of level": ((ON_HAND_LEVEL, {}, {}, up_to_position), "correct read_order"),
    "an order cut to the free space": ((FREE_SPACE, {}, {}, None), r"min\(action, 35 - stock\)"),
    "a supplier who delivers less": (
        ({"placed": lambda order, depot: depot.rng.binomial(order, 0.8)}, {}, {}, None),
        "no usual mistake.*delivers less",
    ),
}


@pytest.mark.parametrize("habit", WRONG)
def test_a_wrong_description_is_refused_with_its_fix(habit):
    (settings, rules, keys, read_order), fix = WRONG[habit]
    depot = Depot(**settings)
    with pytest.raises(ValueError, match=fix):
        check_description(
            depot, described(depot, **rules), reader(depot, **keys), read_order=read_order
        )


def test_an_episode_that_ends_at_a_stockout_passes_the_check_but_gets_no_certificate():
    depot = Depot(first_stock=25, ends_when_short=True)
    check_description(depot, described(depot), reader(depot))
    description = {"system": described(depot), "read_state": reader(depot)}
    env = CertifyServiceLevel(depot, 0.9, "none", periods=60, **description)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="episode ended after"):  # noqa: PT031
        while not env.step(0)[2]:
            pass
    assert not env.certificate.holds


@pytest.mark.parametrize("rules", [{"lot_size": 1}, {"max_order": 5}])
def test_a_true_description_passes_even_if_it_cannot_be_guarded(rules):
    depot = Depot(closing_limit=6)
    check_description(depot, described(depot, max_stock=6, **rules), reader(depot))


def test_a_reader_of_another_instance_is_named():
    other = Depot()
    with pytest.raises(ValueError, match="another instance"):
        check_description(
            Depot(),
            described(other),
            lambda *_: reader(other)(other.observe(), {"demand": 3, "short": 0}),
        )


def test_an_order_function_that_reads_attributes_is_named():
    depot = Depot(**ON_HAND_LEVEL)
    with pytest.raises(ValueError, match="not from attributes"):
        check_description(
            depot, described(depot), reader(depot), read_order=lambda x, _: x - depot.stock
        )


def test_a_key_that_a_reset_lacks_is_explained():
    depot = Depot()
    with pytest.raises(KeyError, match=r"after a reset too.*info\.get"):
        check_description(depot, described(depot), reader(depot, demand=lambda _, x: x["demand"]))


def test_several_numbers_under_one_key_are_named():
    depot = Depot()
    with pytest.raises(ValueError, match="one number as 'unmet'"):
        check_description(depot, described(depot), reader(depot, unmet=lambda *_: np.zeros(2)))


def test_a_step_with_four_values_is_named():
    depot = Depot()
    depot.step = lambda action: (depot.observe(), 0.0, False, {})
    with pytest.raises(TypeError, match="step does not return 5 values"):
        check_description(depot, described(depot), reader(depot))


def test_a_level_above_the_store_is_no_substitute_for_the_largest_order():
    depot = Depot(closing_limit=25, **POSITION_LEVEL)
    env = CertifyServiceLevel(
        depot,
        periods=60,
        system=described(depot, max_stock=25),
        read_state=reader(depot),
        read_order=up_to_position,
    )
    with pytest.raises(ValueError, match="position of 40 is no substitute"):
        env.reset()
