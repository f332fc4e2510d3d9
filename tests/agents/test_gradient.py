"""The gradient learner against the environment's own books and the exact optima."""

import json
import pickle
import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

from certinv_gym.agents import GradientAgent, optimal_policy, train_by_gradient, tuned_policy
from certinv_gym.agents.gradient import tape as tapes
from certinv_gym.agents.gradient.descent import Descent
from certinv_gym.agents.gradient.network import Network, position_matrix
from certinv_gym.agents.gradient.rollout import Rollouts
from certinv_gym.agents.gradient.tensors import Tensors
from certinv_gym.agents.practice import Practice, rebuilt
from certinv_gym.agents.terms import Terms
from certinv_gym.demand import Replay
from certinv_gym.evaluation import evaluate
from certinv_gym.evaluation.fingerprint import policy_digest
from certinv_gym.experiments import testbeds
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, ObserveBudget

from support import ROOT, column, make, play

LOST_SALES = "CertInv/LostSales-v0"
CHAIN = {"id": "CertInv/Serial-v0", "demand": {"kind": "poisson", "mean": 5}, "shortage_cost": 9}
RULES = {
    "lost sales": {"id": LOST_SALES, "unit_cost": 2, "holding_on": "opening"},
    "backorders": {"id": LOST_SALES, "backorders": True, "lead_time": 0, "lot_size": None},
    "lifo": testbeds.perishable(3, 2, 7, "lifo"),
    "fifo": testbeds.perishable(2, 0, 7, "fifo") | {"initial_stock": 9},
    "late": {"id": LOST_SALES, "delay": [0.5, 0.2, 0.3], "initial_pipeline": [4, 6]},
    "order days": {"id": LOST_SALES, "review_period": 3, "min_order": 8, "lot_size": 4},
    "seasons": {"id": "CertInv/Periodic-v0", "shortage_cost": 3, "warmup": 5},
    "totals": {"id": LOST_SALES, "max_total_demand": {3: 15}},
    "store": {"id": LOST_SALES, "max_stock": 6, "waste_cost": 3, "delay": [0.5, 0.5]},
    "position": {"id": LOST_SALES, "max_position": 12, "unit_cost": 2, "delay": [0.5, 0.5]},
    "position in lots": {"id": LOST_SALES, "max_position": 13, "lot_size": 2, "min_order": 4},
    "small cap": {"id": LOST_SALES, "max_order": 6, "max_total_demand": {5: 30}},
    "chain": CHAIN | {"lead_times": [0, 2, 1], "transit_costs": [0, 1, 2], "max_orders": [7, 8, 9]},
    "one stage": CHAIN | {"lead_times": [2], "backorders": True},
}


def trained(env, effort=0.01, **options):
    return train_by_gradient(env, effort=effort, progress=False, **options)


@pytest.fixture(autouse=True)
def _short_tapes(monkeypatch):
    monkeypatch.setattr("certinv_gym.agents.gradient.descent._TAPE_CELLS", 2**16)


def mean_cost(keywords, agent):
    keywords = keywords | {"periods": 300}
    envs = gym.make_vec(keywords.pop("id"), 200, **keywords)
    return column(play(envs, agent)[1], "cost")[30:].mean()


def any_network(names, rng):
    positions = position_matrix(names)
    width = len(names)
    last = rng.normal(size=(len(positions), 6)), 14.0 * np.arange(1, len(positions) + 1)[:, None]
    hidden = rng.normal(size=(6, width)) / 2, rng.normal(size=(6, 1))
    return Network([(np.eye(width) / 8, np.zeros((width, 1))), hidden, last], positions)


def as_tensors(ops, network):
    layers = [tuple(map(ops.from_array, layer)) for layer in network.layers]
    return Network(layers, ops.from_array(network.positions))


@pytest.mark.parametrize("rules", RULES.values(), ids=RULES)
def test_a_rollout_costs_what_the_environment_charges(rules, monkeypatch):
    env = gym.make(**rules | {"periods": 25})
    rng = np.random.default_rng(0)
    ops = Tensors(1)
    envs = rebuilt(env.certinv_core.settings, 1)
    seeds = []
    reset = envs.reset
    monkeypatch.setattr(envs, "reset", lambda seed: (seeds.append(seed), reset(seed=seed))[1])
    tape = tapes.record(envs, rng)
    same_delays = tapes._arrivals(envs.certinv_core, [np.random.default_rng(seeds[0])])
    tape = tapes.Tape(tape.demand, tape.context, tape.may_order, same_delays)
    network = any_network(env.observation_names, rng)
    rollouts = Rollouts(envs.certinv_core, tape, ops, rng)
    stretch = rollouts.stretch(25)
    cost = rollouts.run(as_tensors(ops, network), rollouts.books, stretch, dither=0.0)[1]
    infos = play(env, GradientAgent(env, network.layers), seeds[0])[1]
    assert cost.item() == pytest.approx(column(infos, "cost").sum(), rel=1e-4)
    assert column(infos, "order").std() > 0


def test_the_gradient_of_a_level_is_the_newsvendors():
    env = make({"kind": "exponential", "mean": 10}, 200, backorders=True, shortage_cost=9)
    envs = rebuilt(env.certinv_core.settings, 256)
    rng = np.random.default_rng(0)
    ops = Tensors(256)
    width = len(env.observation_names)
    rollouts = Rollouts(envs.certinv_core, tapes.record(envs, rng), ops, rng)
    level = ops.from_array(np.array([[10.0]])).requires_grad_()
    layers = [(torch.zeros(1, width), torch.zeros(1, 1)), (torch.zeros(1, 1), level)]
    network = Network(layers, ops.from_array(position_matrix(env.observation_names)))
    stretch = rollouts.stretch(300)
    rollouts.run(network, rollouts.books, stretch)[1].backward()
    assert level.grad.item() / 300 == pytest.approx(1 - 10 * np.exp(-1), abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "gap"),
    [
        (testbeds.lost_sales("poisson", 4, 3), 0.005),  # the best base-stock level is 8% off
        (testbeds.perishable(2, 2, 10, "lifo"), 0.003),  # and here 2.3%
        ({"id": LOST_SALES, "lot_size": 12}, 0.03),
        (CHAIN | {"lead_times": [1, 1], "holding_costs": [2, 1], "backorders": True}, 0.01),
    ],
)
def test_a_short_training_comes_near_the_exact_optimum(rules, gap):
    env = gym.make(**rules)
    assert mean_cost(rules, trained(env, 0.2)) < (1 + gap) * mean_cost(rules, optimal_policy(env))


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-4, 1e7])
def test_it_needs_no_scale(unit):
    demand = {"kind": "gamma", "mean": 5 * unit, "std": 2 * unit}
    rules = {"id": LOST_SALES, "demand": demand, "lot_size": None, "delay": [0.7, 0.3]}
    env = gym.make(**rules)
    rival = tuned_policy(env, "capped_base_stock", effort=0.1)
    assert mean_cost(rules, trained(env, 0.15)) < 1.003 * mean_cost(rules, rival)


def promotions(length):
    rng = np.random.default_rng(1)
    offer = rng.random(length) < 0.3
    return rng.poisson(20 + 40 * offer), {"offer": offer}


@pytest.mark.slow
def test_it_learns_a_feature_of_a_series_and_never_sees_the_episode():
    series, features = promotions(700)
    rules = {"max_demand": 200, "warmup": 400, "shortage_cost": 4}
    env = make(Replay(series, features=features), **rules)
    agent = trained(env, 0.25)
    assert (
        column(play(env, agent)[1], "cost").mean() < 10
    )  # 7.8 at best, and 35 without the feature
    series[400:] = 0
    other = make(Replay(series, features=features), **rules)
    assert policy_digest(trained(other)).text == policy_digest(trained(env)).text


def test_the_seed_decides_and_nothing_global_is_touched():
    env = gym.make(LOST_SALES)
    threads = torch.get_num_threads()

    def state():
        return pickle.dumps(
            (random.getstate(), np.random.get_state(), torch.get_rng_state().tolist())  # noqa: NPY002
        )

    before = state()
    with torch.no_grad():
        first, again, other = (policy_digest(trained(env, seed=x)).text for x in (1, 1, 2))
    assert again == first
    assert other != first
    assert state() == before
    assert torch.get_num_threads() == threads


def test_every_tensor_is_made_on_the_chosen_device():
    """No GPU is needed to see that: tensors without data refuse to mix with the CPU's."""
    env = gym.make(**RULES["order days"], delay=[0.5, 0.5], shelf_life=5)
    descent = Descent(Practice(env, Terms(), "none"), env.system, np.random.default_rng(0), "meta")
    assert {cost.device.type for cost in descent.costs()} == {"meta"}


def test_progress_is_shown_unless_it_is_turned_off(capsys):
    agent = train_by_gradient(gym.make(LOST_SALES), effort=0.01)
    assert "Round 6 of 6: cost per period" in capsys.readouterr().err
    assert len(agent.learning_curve) == 6
    trained(gym.make(LOST_SALES))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["late", "chain"])
def test_it_goes_inside_the_certificate(name):
    env = CostInterval(
        ObserveBudget(CertifyServiceLevel(gym.make(**RULES[name] | {"max_demand": 6}), 0.97)), 5
    )
    infos = play(env, trained(env))[1]
    assert infos[-1]["certificate"].holds
    assert column(infos, "critical").sum() <= 9


def test_evaluate_knows_it_by_name(monkeypatch):
    monkeypatch.setattr("certinv_gym.agents.gradient.training._ROUNDS", 5)
    env = gym.make(LOST_SALES, periods=60)
    policies = {"named": "gradient", "given": train_by_gradient(env, progress=False)}
    costs = evaluate(policies, env, seeds=3, workers=1).groupby("policy")["cost"].agg(list)
    assert costs["named"] == costs["given"]


class Follows:
    def sample(self, rng, period, stock, delivery):
        return rng.random() + 0.1 * delivery


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ({"fixed_cost": 5}, {}, "fixed_cost=5 is a jump.*reorder_point"),
        ({"cost_function": abs}, {}, "cost_function"),
        ({"demand": {"kind": "feedback"}, "max_demand": 50}, {}, "changes with the stock"),
        ({"demand": Follows(), "max_demand": 9, "lead_time": 45}, {}, "changes with the stock"),
        ({"demand": [3] * 99, "max_demand": 9}, {}, "Pass warmup=30"),
        ({"demand": [3] * 99, "max_demand": 9, "warmup": 30, "lead_time": 30}, {}, "too few"),
        ({"demand_lags": 600}, {}, "603 fields"),
        ({}, {"device": "cuda:99"}, "device='cuda:99'"),
        ({}, {"device": "abacus"}, "device='abacus'"),
        ({}, {"effort": 0}, "effort must be above 0"),
        ({}, {"seed": -1}, "seed must be at least 0"),
    ],
)
def test_refusals(rules, options, message):
    with pytest.raises(ValueError, match=message):
        train_by_gradient(gym.make(LOST_SALES, **rules), **options)


@pytest.mark.parametrize("demand", [[0] * 60, [4] * 60])
def test_demand_without_spread_and_free_shortages(demand):
    env = make(demand, warmup=40)
    with pytest.warns(UserWarning, match="learn to order nothing"):
        agent = trained(env)
    assert np.isfinite(column(play(env, agent)[1], "cost")).all()


def test_a_saved_agent_orders_the_same(tmp_path):
    env = gym.make(**RULES["chain"])
    (agent := trained(env)).save(tmp_path / "agent.json")
    loaded = GradientAgent.load(tmp_path / "agent.json", env)
    assert policy_digest(loaded).text == policy_digest(agent).text
    assert np.array_equal(*(column(play(env, x)[1], "orders") for x in (agent, loaded)))


SAMPLE = ROOT / "tests/data/gradient-agent-v1.json"


def test_version_1_loads_without_torch_and_is_still_near_the_optimum():
    code = f"""
import sys
sys.modules["torch"] = None
import gymnasium as gym
from certinv_gym.agents import GradientAgent, train_by_gradient
env = gym.make("{LOST_SALES}")
print(GradientAgent.load({str(SAMPLE)!r}, env).predict([2, 5, 4, 3])[0].round().item())
train_by_gradient(env)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    env = gym.make(LOST_SALES)
    assert float(result.stdout) == optimal_policy(env).predict([2, 5, 4, 3])[0].item()
    assert "needs torch" in result.stderr
    agents = GradientAgent.load(SAMPLE, env), optimal_policy(env)
    assert np.divide(*(mean_cost({"id": LOST_SALES}, x) for x in agents)) < 1.003


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: "{", "not a whole file"),
        (lambda x: [x], "not a whole file"),
        (lambda x: x | {"version": 2}, "version 2.*Upgrade"),
        (lambda x: x | {"fields": ["stock"]}, r"observes \('stock',\)"),
        (lambda x: x | {"layers": x["layers"][1:]}, "do not fit"),
        (lambda x: x | {"layers": []}, "do not fit"),
        (lambda x: x | {"layers": [{"weights": [[np.nan]], "bias": [0]}]}, "damaged"),
        (lambda x: x | {"layers": "__import__('os')"}, "damaged"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, change, message):
    changed = change(json.loads(SAMPLE.read_text()))
    (tmp_path / "bad.json").write_text(changed if isinstance(changed, str) else json.dumps(changed))
    with pytest.raises(ValueError, match=message):
        GradientAgent.load(tmp_path / "bad.json", gym.make(LOST_SALES))
