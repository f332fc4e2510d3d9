import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from certinv_gym import agents
from certinv_gym.agents import Agent, EchelonBaseStock, optimal_policy, tuned_policy, tuning
from certinv_gym.agents.exact.problem import UnsolvableError

from support import reference

CHAIN = {
    "demand": {"kind": "poisson", "mean": 5},
    "lead_times": [0, 1, 2],
    "holding_costs": [7, 4, 2],
    "initial_stocks": [5, 5, 10],
    "shortage_cost": 37.12,
    "backorders": True,
}
ONE_STAGE = {"lead_times": [2], "holding_costs": [1], "initial_stocks": [0], "lot_size": 1}


def chain(size=None, **changes):
    settings = CHAIN | changes
    if size:
        return gym.make_vec("CertInv/Serial-v0", size, **settings)
    return gym.make("CertInv/Serial-v0", **settings)


def simulated(levels, **changes):
    """The cost per period of each row of levels, on the same demand and after a run-in."""
    levels = np.repeat(np.atleast_2d(levels), 200, axis=0)
    envs = chain(len(levels), periods=520, **changes)
    agent = EchelonBaseStock(envs, levels)
    costs = []
    observations, _ = envs.reset(seed=[i % 200 for i in range(len(levels))])
    for _ in range(520):
        observations, rewards, *_ = envs.step(agent.predict(observations)[0])
        costs.append(-rewards)
    return np.mean(costs[20:], axis=0).reshape(-1, 200).mean(axis=1)


def test_each_stage_orders_up_to_its_echelon_level_within_its_cap():
    env = chain(max_orders=[9, 9, 6])
    observation = env.reset(seed=0)[0]  # echelon positions 5, 10 and 20
    assert EchelonBaseStock(env, [3, 14, 40]).predict(observation)[0].tolist() == [0, 4, 6]
    envs = chain(2, max_demand=[10, 20], lot_size=1)  # caps 41 and 81
    orders, _ = EchelonBaseStock(envs, [[6, 12, 99], [7, 9, 200]]).predict(envs.reset(seed=0)[0])
    assert orders.tolist() == [[1, 2, 41], [2, 0, 81]]


def test_levels_and_orders_of_another_shape_are_refused():
    class Flat(Agent):
        def orders(self, observations):
            return 9 - self.position(observations)

    envs = chain(3)
    observations = envs.reset(seed=0)[0]
    for levels in (5, [1, 2], [[1, 2, 3], [1, 2]]):
        with pytest.raises(ValueError, match="each of the 3 stages"):
            EchelonBaseStock(envs, levels)
    with pytest.raises(ValueError, match="levels"):
        EchelonBaseStock(envs, [1, np.nan, 3])
    with pytest.raises(ValueError, match="each of 2 environments"):
        EchelonBaseStock(envs, np.ones((2, 3))).predict(observations)
    with pytest.raises(ValueError, match="a column for each stage"):
        Flat(envs).predict(observations)


@pytest.mark.parametrize(
    "build",
    [
        lambda env: agents.BaseStock(env, 9),
        lambda env: agents.ReorderPoint(env, 3, 9),
        lambda env: agents.ConstantOrder(env, 4),
        lambda env: agents.BaseStock(env, agents.newsvendor_level(env)),
        lambda env: tuned_policy(env, "constant_order", effort=0.01),
        agents.AlwaysSafe,
        agents.ARX,
        agents.MovingAverage,
        agents.EmpiricalQuantile,
    ],
)
def test_agents_for_a_single_stage_take_a_chain_of_one_and_no_longer(build):
    with pytest.raises(ValueError, match=r"single stage.*EchelonBaseStock"):
        build(chain())
    shared = {key: CHAIN[key] for key in ("demand", "shortage_cost", "backorders")}
    envs = chain(**ONE_STAGE), gym.make("CertInv/Inventory-v0", lead_time=2, lot_size=1, **shared)
    first, second = (build(env).predict(env.reset(seed=0)[0])[0].tolist() for env in envs)
    assert first == second


@pytest.mark.parametrize("row", reference("serial.csv"), ids=lambda row: row["case"])
def test_the_recursion_gives_the_published_costs(row):
    kind, numbers = row["demand"].removesuffix(")").split("(")
    law = dict(zip(("mean", "std"), map(float, numbers.split(";")), strict=False))
    leads, holding = ([*map(float, row[key].split())] for key in ("lead_times", "holding_costs"))
    settings = {"demand": {"kind": kind, **law}, "lead_times": leads, "holding_costs": holding}
    settings |= {"shortage_cost": float(row["shortage_cost"]), "initial_stocks": None}
    agent = optimal_policy(chain(**settings))
    assert agent.expected_cost == pytest.approx(float(row["computed_cost"]), rel=1e-3)
    if len(set(holding)) == len(holding):  # otherwise the levels are not unique
        levels = [*map(float, row["computed_levels"].split())]
        assert agent.levels == pytest.approx(levels, rel=2e-3)
    # The sources charge what is on its way at the rate of the stage that sent it.
    sent = {"transit_costs": [*holding[1:], 0], "lead_times": [leads[0] + 1, *leads[1:]]}
    charged = optimal_policy(chain(**settings | sent)).expected_cost
    free = optimal_policy(chain(**settings | {"lead_times": sent["lead_times"]})).expected_cost
    assert charged - free == pytest.approx(float(row["published_in_transit"]), rel=1e-4)


def test_the_beer_game_has_its_published_levels():
    agent = optimal_policy(gym.make("CertInv/BeerGame-v0"))
    assert np.diff(agent.levels, prepend=0).tolist() == [48, 43, 41, 30]
    assert round(agent.expected_cost, 2) == 12.61


@pytest.mark.parametrize(
    "changes",
    [
        {"transit_costs": [3, 2, 1], "lead_times": [1, 0, 2]},
        {"holding_costs": [3, 5, 1]},
        {"holding_costs": [2, 1, 3], "lot_size": 1, "max_demand": 6},
        {"demand": {"kind": "exponential", "mean": 5}, "max_demand": 12.5},
        {"demand": {"kind": "normal", "mean": 2, "std": 4}},
    ],
)
def test_simulation_agrees_with_the_recursion_and_finds_no_better_neighbour(changes):
    agent = optimal_policy(chain(**changes))
    moves = 2 * np.array([[0, 0, 0], *np.eye(3), *-np.eye(3)])
    own, *others = simulated(agent.levels + moves, **changes)
    assert own == pytest.approx(agent.expected_cost, rel=0.015)
    assert own <= min(others) * (1 + 1e-6)


def test_steady_demand_costs_nothing_and_one_stage_is_a_newsvendor():
    steady = optimal_policy(chain(demand={"kind": "normal", "mean": 2.5, "std": 0}))
    assert [*steady.levels, steady.expected_cost] == pytest.approx([2.5, 5, 10, 0], abs=1e-9)
    level = stats.poisson(15).ppf(37.12 / 38.12)
    assert optimal_policy(chain(**ONE_STAGE)).levels.tolist() == [level]
    lost = chain(**ONE_STAGE, backorders=False, shortage_cost=4)
    assert round(optimal_policy(lost).expected_cost, 2) == 4.40  # Zipkin's


@pytest.mark.parametrize(
    ("changes", "level", "named"),
    [
        ({"backorders": False}, None, "lost sales"),
        ({}, 0.9, "service level"),
        ({"max_orders": [50, 8, 50]}, None, "max_orders"),
        ({"lot_size": 2}, None, "lot_size"),
        ({"lot_size": 1, "demand": {"kind": "exponential", "mean": 5}}, None, "lot_size"),
        ({"max_total_demand": {3: 30}}, None, "max_total_demand"),
        ({"shortage_cost": 0}, None, "shortage_cost"),
        ({"demand": [1, 2], "max_demand": 3}, None, "independent demand"),
        ({"demand": {"kind": "normal", "mean": 1e6, "std": 1}}, None, "too large"),
    ],
)
def test_the_solver_names_what_it_does_not_model(changes, level, named):
    with pytest.raises(UnsolvableError, match=named):
        optimal_policy(chain(**changes), level)


def test_tuning_finds_the_optimum_with_backorders():
    tuned = tuned_policy(chain(lot_size=1), "base_stock", effort=0.2)
    assert simulated(tuned.levels)[0] <= 1.01 * simulated([9, 15, 26])[0]


def test_tuning_matches_a_full_search_with_lost_sales():
    changes = {"lead_times": [1, 1], "holding_costs": [2, 1], "initial_stocks": [10, 5]}
    changes |= {"backorders": False, "shortage_cost": 9, "lot_size": 1}
    grid = [(low, high) for low in range(10, 15) for high in range(15, 21)]
    tuned = tuned_policy(chain(**changes), "echelon_base_stock", effort=0.2)
    own, *others = simulated([tuned.levels, *grid], **changes)
    assert own <= 1.005 * min(others)


def test_the_candidates_of_a_round_grow_in_proportion_to_the_stages(monkeypatch):
    best = 7.0 * np.arange(1, 13)
    sizes = []

    def distance(practice, build, candidates, episodes):
        sizes.append(len(candidates))
        return np.square(candidates - best).sum(axis=1)

    monkeypatch.setattr(tuning, "simulated_costs", distance)
    env = chain(lead_times=[1] * 12, holding_costs=None, initial_stocks=None, lot_size=1)
    assert tuned_policy(env, "base_stock").levels.tolist() == best.tolist()
    assert max(sizes) <= 6 * 12 + 3
