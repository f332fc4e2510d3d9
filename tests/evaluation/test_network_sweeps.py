"""Sweeps, benchmarks and PPO on networks, whose service is that of the worst store."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.agents import CappedDualIndex, EchelonBaseStock
from certinv_gym.agents.sb3 import ServiceLevelCallback, train_ppo
from certinv_gym.core.model.system import RATES
from certinv_gym.evaluation import evaluate, summarize
from certinv_gym.experiments.suites import load_suite
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, vector

from support import rows_of

DUAL = {"id": "CertInv/DualSourcing-v0", "periods": 60}
WAREHOUSE = {"id": "CertInv/Warehouse-v0", "periods": 60}
STORE = {"max_demand": 4, "shortage_cost": 10}
TWO_STORES = {
    "nodes": {
        "north": STORE | {"demand": [3, 1, 1, 1]},
        "south": STORE | {"demand": [1, 4, 4, 1], "holding_cost": 2},
    },
    "links": [{"target": "north", "unit_cost": 3}, {"target": "south"}],
    "event": "unmet",
}


def run(policies, environment, levels=None, seeds=3, **settings):
    return evaluate(policies, environment, levels, seeds, workers=1, **settings)


def two_each(observation):
    return [2, 2]


def test_the_figures_of_two_stores_by_hand():
    (row,) = run(two_each, TWO_STORES).to_dict("records")  # a series has one episode
    # North closes with 0, 1, 2 and 3, and loses 1. South closes with 1, 0, 0 and 1, and loses 3.
    assert row["service_level"] == 2 / 4
    assert row["fill_rate"] == pytest.approx(7 / 10)
    assert row["stock"] == 8 / 4
    assert row["holding_cost"] == (6 + 2 * 2) / 4
    assert row["shortage_cost"] == 10 * 4 / 4
    assert row["unit_cost"] == 3 * 2
    assert row["cost"] == sum(row[rate] for rate in RATES)


def test_the_figures_are_those_of_the_worst_certificate():
    links = gym.spec(WAREHOUSE["id"]).kwargs["links"]
    keywords = WAREHOUSE | {"links": [*links[:3], links[3] | {"lead_time": 2}], "warmup": 10}
    agent = EchelonBaseStock(gym.make(**keywords), [40, 8, 7, 9])
    settings = {"fill_rate": 0.8, "min_total_demand": 300, "gain": "none"}
    rows = run(agent, keywords, 0.8, **settings).set_index("seed").loc[2]

    def stores(env, record):
        observation, _ = env.reset(seed=2)
        for _ in range(60):
            observation, *_, info = env.step(agent.predict(observation)[0])
        return info[record].stores.values()

    records = stores(CertifyServiceLevel(gym.make(**keywords), 0.8, "none"), "certificate")
    assert rows["service_level"].iloc[0] == pytest.approx(1 - max(x.events for x in records) / 60)
    env = CertifyFillRate(gym.make(**keywords), 0.8, "none", min_total_demand=300)
    unmet = max(record.unmet for record in stores(env, "fill_rate_certificate"))
    assert rows["lowest_fill_rate"].iloc[1] == pytest.approx(1 - unmet / 300)


@pytest.mark.parametrize("environment", [DUAL, WAREHOUSE])
def test_every_promise_is_kept_for_an_agent_that_never_orders(environment):
    promises = {"window": 30, "fill_rate": 0.9, "min_total_demand": 400}
    summary = summarize(run("never_orders", environment, [None, 0.8], **promises))
    assert summary["missed"].tolist() == [1, 0, 0]
    assert summary["certificate_holds"].tolist()[1:] == [1, 1]
    assert (summary["orders_changed"] > 0).tolist() == [False, True, True]


def test_the_optimum_is_the_yardstick_of_dual_sourcing():
    rows = run(CappedDualIndex(gym.make(**DUAL), 4, 7, 2), DUAL, seeds=20)
    assert rows["parameters"][0] == "express_level=4, regular_level=7, cap=2"
    assert rows["cost"].mean() == pytest.approx(rows["optimal_cost"].mean(), rel=0.02)
    assert rows[list(RATES)].sum(axis=1).tolist() == pytest.approx(rows["cost"].tolist())


def test_agents_that_do_not_fit_get_an_error():
    longer = gym.make(**DUAL, links=[{"target": "store", "lead_time": x} for x in (2, 1)])
    policies = {
        "single": "quantile",
        "longer": CappedDualIndex(longer, 4, 7),
        "rows": CappedDualIndex(gym.make(**DUAL, demand_lags=0), [4, 4], 7),
    }
    with pytest.warns(RuntimeWarning):
        rows = run(policies, DUAL | {"demand_lags": 0}, seeds=1)
    errors = rows.set_index("policy")["error"]
    assert "not made for a network" in errors["single"]
    assert "was made for observations" in errors["longer"]
    assert "a level for each environment" in errors["rows"]


def test_a_store_resumes_and_notices_a_changed_node(tmp_path):
    agent = EchelonBaseStock(gym.make(**WAREHOUSE), [48, 10, 10, 10])
    first = run(agent, WAREHOUSE, store=tmp_path)
    ran = []
    again = run(agent, WAREHOUSE, store=tmp_path, progress=lambda *done: ran.append(done))
    assert again.equals(first)
    assert ran == []

    nodes = gym.spec(WAREHOUSE["id"]).kwargs["nodes"]
    busier = nodes["store_2"] | {"demand": {"kind": "poisson", "mean": 4}}
    with pytest.raises(ValueError, match="the environments differ"):
        run(agent, WAREHOUSE | {"nodes": nodes | {"store_2": busier}}, store=tmp_path)


def test_a_suite_describes_a_network(certinv):
    Path("mine.toml").write_text(
        'policies = ["never_orders"]\n'
        "[environments.shop]\n"
        'links = [{target = "shop", lead_time = 2}, {target = "shop", unit_cost = 2}]\n'
        f"nodes.shop = {{max_demand = 5, demand = {[2, 3] * 20}}}\n"
    )
    assert certinv("benchmark", "mine.toml", "--workers", 1)[0] == 0
    assert [float(row["missed"]) for row in rows_of("certinv-mine/summary.csv")] == [1, 0]


def test_the_path_of_a_stores_demand_starts_at_the_suite(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('environments.grid.nodes.town.demand = {kind = "elec2", path = "elec2.csv"}')
    town = load_suite(str(file)).environments["grid"]["nodes"]["town"]
    assert town["demand"]["path"] == str(tmp_path / "elec2.csv")


def test_ppo_learns_dual_sourcing():
    envs = gym.make_vec(num_envs=64, **DUAL, demand_lags=0)
    agents = {steps: train_ppo(envs, max_order=5, steps=steps) for steps in (1, 30_000)}
    costs = summarize(run(agents, DUAL | {"demand_lags": 0}, seeds=20))["cost"]
    assert costs[1] < min(costs[0] / 2, 25)  # the optimum is 16.8


def test_ppo_trains_inside_a_certificate_and_logs_its_service():
    envs = vector.CertifyServiceLevel(gym.make_vec(num_envs=4, **WAREHOUSE), 0.8)
    callback = ServiceLevelCallback()
    logged = {}
    callback.on_rollout_end = lambda: (
        ServiceLevelCallback.on_rollout_end(callback),
        logged.update(callback.logger.name_to_value),
    )
    agent = train_ppo(vector.ObserveBudget(envs), 18, steps=128, callback=callback)
    assert 0.5 < logged["inventory/service_level"] <= 1
    assert 0.5 < logged["inventory/fill_rate"] <= 1
    assert logged["inventory/interventions"] > 0
    assert np.all(run(agent, WAREHOUSE, 0.8)["certificate_holds"] == 1)
