"""``CertInv/Network-v0`` as a user meets it, without a certificate."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import NetworkSystem
from certinv_gym.demand import Poisson, Replay

from networks import random_network

SHOP = {"demand": [1, 2, 3], "max_demand": 5}


def make(nodes=None, links=None, **settings):
    """By default, each node is supplied from outside."""
    nodes = {"shop": SHOP} if nodes is None else nodes
    links = [{"target": name} for name in nodes] if links is None else links
    return gym.make("CertInv/Network-v0", nodes=nodes, links=links, **settings)


def demands_of(env, periods, seed=0):
    env.reset(seed=seed)
    nothing = np.zeros(env.action_space.shape)
    return np.array([env.step(nothing)[4]["demands"] for _ in range(periods)])


def worked_example(backorders):
    nodes = {
        "depot": {"initial_stock": 10, "holding_cost": 0.5},
        "north": {"demand": [4, 1], "max_demand": 9, "initial_stock": 1, "shortage_cost": 7},
        "south": {"demand": [2, 9], "max_demand": 9, "holding_cost": 2, "shortage_cost": 3},
    }
    links = [
        {"target": "depot", "lead_time": 2, "unit_cost": 1, "transit_cost": 0.25},
        {"source": "depot", "target": "north", "lead_time": 1, "transit_cost": 0.5},
        {"source": "depot", "target": "south"},
        {"target": "south", "unit_cost": 5},
    ]
    env = make(nodes, links, backorders=backorders, lot_size=1, demand_lags=1)
    env.reset(seed=0)
    return env


def test_a_period_with_backorders_by_hand():
    env = worked_example(backorders=True)
    observation, reward, *_, info = env.step([8, 8, 4, 1])
    # The depot's 10 are shared as 6.67 and 3.33, and the last item goes to the larger remainder.
    assert info["orders"].tolist() == [8, 7, 3, 1]
    assert info["stocks"].tolist() == [0, -3, 2]
    assert info["shortages"].tolist() == [0, 3, 0]
    assert info["critical"].tolist() == [False, True, False]
    assert info["positions"].tolist() == [8 + 4 + 2, -3 + 7, 2]
    assert info["costs"].tolist() == [8 * 1 + 8 * 0.25, 3 * 7 + 7 * 0.5, 2 * 2 + 1 * 5]
    assert info["cost"] == 43.5
    assert reward == -43.5
    assert dict(zip(env.unwrapped.observation_names, observation.tolist(), strict=True)) == {
        "node_depot_stock": 0,
        "node_north_stock": -3,
        "node_south_stock": 2,
        "link_0_pipeline_1": 0,
        "link_0_pipeline_2": 8,
        "link_1_pipeline_1": 7,
        "store_north_demand_lag_1": 4,
        "store_south_demand_lag_1": 2,
    }


def test_two_periods_with_lost_sales_by_hand():
    env = worked_example(backorders=False)
    env.step([8, 8, 4, 1])
    *_, truncated, info = env.step([0, 5, 5, 0])  # the depot is empty, and forgets both requests
    assert info["orders"].tolist() == [0, 0, 0, 0]
    assert info["stocks"].tolist() == [0, 6, 0]
    assert info["positions"].tolist() == [8 + 6, 6, 0]
    assert info["costs"].tolist() == [8 * 0.25, 6 * 1, 7 * 3]
    assert truncated


@pytest.mark.parametrize("seed", range(20))
def test_units_are_conserved(seed):
    rng = np.random.default_rng(seed)
    rules = random_network(rng, 30)
    env = make(**rules)
    names = env.unwrapped.observation_names
    from_outside = ["source" not in link for link in rules["links"]]
    units = env.reset(seed=seed)[1]["stocks"].sum()
    for _ in range(30):
        action = rng.uniform(0, 6, env.action_space.shape)
        observation, *_, info = env.step(action)
        units += info["orders"][from_outside].sum() - info["demands"].sum()
        if not rules["backorders"]:
            units += info["shortages"].sum()
        under_way = observation[[name.startswith("link_") for name in names]].sum()
        assert info["stocks"].sum() + under_way == pytest.approx(units, abs=1e-4)


def test_the_warmup_fills_the_history_and_the_lags():
    nodes = {"depot": {}, "a": SHOP, "b": {**SHOP, "demand": [4, 5, 0]}}
    env = make(nodes, warmup=2, demand_lags=3)
    observation, info = env.reset(seed=0)
    assert info["demand_history"].tolist() == [[0, 1, 4], [0, 2, 5]]
    assert observation[3:].tolist() == [2, 5, 1, 4, 0, 0]
    assert env.unwrapped.periods == 1


def test_an_episode_lasts_as_long_as_the_shortest_series():
    assert make({"a": SHOP, "b": {**SHOP, "demand": [1] * 9}}).unwrapped.periods == 3


def test_a_series_is_not_cut_short_by_a_store_with_random_demand():
    env = make({"a": {**SHOP, "demand": [1] * 400}, "b": {"demand": Poisson(2)}})
    assert env.unwrapped.periods == 400


def test_the_stores_draw_independently():
    store = {"demand": Poisson(5)}
    demands = demands_of(make({"a": store, "b": store}), 300)
    assert abs(np.corrcoef(demands.T)[0, 1]) < 0.2


def test_random_windows_of_equally_long_series_cover_the_same_days():
    store = {"demand": Replay(np.arange(100), random_start=True), "max_demand": 99}
    env = make({"a": store, "b": store}, periods=5)
    first_days = np.array([demands_of(env, 1, seed)[0] for seed in range(9)])
    assert (first_days[:, 0] == first_days[:, 1]).all()
    assert len(set(first_days[:, 0])) > 1


def test_the_season_follows_the_series_whichever_store_has_it():
    nodes = {
        "a": {"demand": Poisson(2)},
        "b": {"demand": Replay(np.arange(9), start=1), "max_demand": 9},
    }
    observation, _ = make(nodes, season=4, periods=5).reset(seed=0)
    assert observation[-2:] == pytest.approx([1, 0], abs=1e-6)


def test_features_are_named_after_their_store():
    nodes = {
        name: {**SHOP, "demand": Replay([1, 2, 3], features={"price": prices})}
        for name, prices in {"a": [7, 8, 9], "b": [4, 5, 6]}.items()
    }
    env = make(nodes)
    assert env.unwrapped.observation_names[-2:] == ("feature_a_price", "feature_b_price")
    assert env.reset(seed=0)[0][-2:].tolist() == [7, 4]
    assert env.step([0, 0])[0][-2:].tolist() == [8, 5]


class FullShelvesSell:
    def sample(self, rng, period, stock, delivery):
        return stock / 2 + delivery / 4


def test_demand_may_depend_on_the_stores_own_stock():
    store = {"demand": FullShelvesSell(), "max_demand": 20}
    env = make({"a": {**store, "initial_stock": 6}, "b": store})
    env.reset(seed=0)
    assert env.step([4, 8])[4]["demands"].tolist() == [4, 2]


class FailsOnce:
    has_failed = False

    def sample(self, rng, period, stock, delivery):
        if not self.has_failed:
            self.has_failed = True
            raise ConnectionError
        return 1


def test_a_step_that_fails_at_one_store_skips_no_demand_of_another():
    env = make({"a": SHOP, "b": {**SHOP, "demand": FailsOnce()}}, periods=3)
    env.reset(seed=0)
    with pytest.raises(ConnectionError):
        env.step([0, 0])
    assert [env.step([0, 0])[4]["demands"][0] for _ in range(3)] == [1, 2, 3]


def test_drawn_demand_keeps_within_each_stores_totals():
    store = {"demand": Poisson(5), "max_demand": 9}
    demands = demands_of(make({"a": store, "b": {**store, "max_total_demand": {2: 10}}}), 200)
    unbounded, bounded = (demands[1:] + demands[:-1]).max(axis=0)
    assert unbounded > 10
    assert bounded == 10


def test_the_system_is_that_of_the_keywords():
    described = NetworkSystem(nodes={"shop": {"max_demand": 5}}, links=[{"target": "shop"}])
    assert make().unwrapped.system == described


def test_the_callers_dicts_and_action_are_left_alone():
    nodes = {"depot": {"initial_stock": 1}, "shop": dict(SHOP)}
    env = make(nodes, [{"target": "depot", "lead_time": 1}, {"source": "depot", "target": "shop"}])
    env.reset(seed=0)
    action = np.array([-1.0, 4.0])
    env.step(action)
    assert action.tolist() == [-1, 4]
    assert nodes["shop"] == SHOP


TO_SHOP = {"target": "shop"}
WITH_DEPOT = {"depot": {}, "shop": SHOP}
ERRORS = {
    "cycle: .*'depot'": {
        "nodes": WITH_DEPOT,
        "links": [{"source": "depot", "target": "shop"}, {"source": "shop", "target": "depot"}],
    },
    "cycle: 'shop' -> 'shop'": {"links": [TO_SHOP, {"source": "shop", "target": "shop"}]},
    r"links\[0\] names the unknown node 'shp'": {"links": [{"target": "shp"}]},
    "unknown node 'depot'": {"links": [{"source": "depot", "target": "shop"}]},
    "'shop' has no supply": {"links": []},
    "'depot' has no supply": {"nodes": WITH_DEPOT, "links": [{"source": "depot", **TO_SHOP}]},
    "needs a store": {"nodes": {"depot": {}}},
    "number of nodes": {"nodes": dict.fromkeys(map(str, range(1001)), SHOP)},
    "number of links": {"links": [TO_SHOP] * 2001},
    r"links\[0\]: lead_time": {"links": [{**TO_SHOP, "lead_time": 1001}]},
    "lead time to 'shop'": {
        "nodes": WITH_DEPOT,
        "links": [
            {"target": "depot", "lead_time": 600},
            {"source": "depot", "target": "shop", "lead_time": 600},
        ],
    },
    "Node 'shop'.*holding_cst.*holding_cost": {"nodes": {"shop": {**SHOP, "holding_cst": 1}}},
    "Node 'shop'.*demnd.*'demand'": {"nodes": {"shop": {"demnd": [1], "max_demand": 5}}},
    r"links\[0\].*leadtime.*lead_time": {"links": [{**TO_SHOP, "leadtime": 1}]},
    "backorder.*backorders": {"backorder": True},
    "takes no demand": {"demand": [1]},
    "takes no lead_time.*links": {"lead_time": 2},
    "takes no holding_cost.*nodes": {"holding_cost": 2},
    "needs a 'target'": {"links": [{"lead_time": 1}]},
    "has max_demand but no demand": {"nodes": {"shop": {"max_demand": 5}}},
    "Node 'shop': max_demand is required": {"nodes": {"shop": {"demand": FullShelvesSell()}}},
    "'depot' has shortage_cost but no": {"nodes": {**WITH_DEPOT, "depot": {"shortage_cost": 1}}},
    "Node 'shop': initial_stock": {"nodes": {"shop": {**SHOP, "initial_stock": -1}}},
    "Node 'shop': The series has 3 values": {"periods": 4},
    r"links\[0\]: max_order": {"links": [{**TO_SHOP, "max_order": 0}]},
    "has no keyword 'cost_function'": {"cost_function": abs},
    "two links with reserve=True": {"links": [{**TO_SHOP, "reserve": True}] * 2},
    "nodes must be a dict": {"nodes": ["shop"]},
    "links must be a list": {"links": TO_SHOP},
    "Node 'shop' must be a dict": {"nodes": {"shop": 5}},
    "name of a node must be some text": {"nodes": {1: SHOP}},
}


@pytest.mark.parametrize("message", ERRORS)
def test_a_wrong_description_is_named(message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        make(**ERRORS[message])
    assert caught.match(f"^(?:(?!was raised from).)*{message}"), "it is only in the echoed keywords"


@pytest.mark.parametrize(
    ("action", "message"),
    [([1], "one order for each link"), ([1, np.nan], "finite"), ([[1, 1]] * 2, "shape")],
)
def test_a_wrong_action_is_refused_and_changes_nothing(action, message):
    env = make({"a": SHOP, "b": SHOP})
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert env.step([0, 0])[4]["demands"].tolist() == [1, 1]


def test_a_step_after_the_end_needs_a_reset():
    env = make()
    demands_of(env, 3)
    with pytest.raises(gym.error.ResetNeeded, match="ended after 3 periods"):
        env.step([0])
