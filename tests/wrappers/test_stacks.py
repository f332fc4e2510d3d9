"""What Gymnasium and Stable-Baselines3 expect of every preset and wrapper stack."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from certinv_gym.wrappers import (
    CertifyServiceLevel,
    CostInterval,
    DiscreteOrders,
    ObserveBudget,
    ScaleForLearning,
)

from support import PRESETS, make, play, preset_id

STACKS = {
    "bare": lambda env: env,
    "certified": CertifyServiceLevel,
    "intervals": lambda env: CostInterval(env, 5),
    "paper": lambda env: CostInterval(CertifyServiceLevel(env, gain="tangent"), 5, method="paper"),
    "intervals inside": lambda env: CertifyServiceLevel(CostInterval(env, 5)),
    "all": lambda env: ScaleForLearning(
        ObserveBudget(CostInterval(CertifyServiceLevel(env), 5)), 2
    ),
}
PERISHABLE = {"lead_time": 2, "shelf_life": 3, "lot_size": 2, "periods": 60}


def built(preset, stack, **settings):
    if preset == "Perishable":
        env = STACKS[stack](make({"kind": "poisson", "mean": 4}, **PERISHABLE, **settings))
        return DiscreteOrders(env) if stack == "certified" else env
    if preset == "Backorders":
        rules = {"backorders": True, "initial_stock": -3, "lead_time": 1, **settings}
        return STACKS[stack](make({"kind": "normal", "mean": 4, "std": 2}, **rules))
    return STACKS[stack](gym.make(preset_id(preset), **settings))


every_preset = pytest.mark.parametrize("preset", [*PRESETS, "Perishable", "Backorders"])
every_stack = pytest.mark.parametrize("stack", STACKS)


@every_preset
@every_stack
@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|symmetric and normalized)")
def test_both_checkers_pass(preset, stack):
    check_env(built(preset, stack), skip_render_check=preset != "LostSales")
    sb3_check_env(built(preset, stack))


@every_preset
@every_stack
def test_copies_and_specs_continue_identically(preset, stack):
    env = built(preset, stack)
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(30)]
    for each in (env, rebuilt):
        each.reset(seed=3)
        for action in actions[:15]:
            each.step(action)
    twins = [rebuilt, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for action in actions[15:]:
        expected = env.step(action)
        assert env.observation_space.contains(expected[0])
        assert all(data_equivalence(twin.step(action), expected, exact=True) for twin in twins)


@every_stack
def test_info_values_keep_one_plain_type(stack):
    env = built("LostSales", stack)
    env.action_space.seed(0)
    first, infos = play(env, lambda seen: env.action_space.sample())
    types = {(key, type(value)) for info in [first, *infos] for key, value in info.items()}
    assert len(types) == len({key for key, _ in types})
    plain = {kind for key, kind in types if not key.endswith(("history", "certificate", "record"))}
    assert plain <= {float, int, bool}


def test_scaling_by_hand():
    env = ScaleForLearning(make([3, 9], 100, demand_lags=1, shortage_cost=10), max_order=20)
    assert env.reset()[0].tolist() == [-1, -1]
    observation, reward, _, _, info = env.step(np.array([-0.2], np.float32))
    assert info["order"] == pytest.approx(8)
    assert observation.tolist() == pytest.approx([-0.5, -0.7])
    assert reward == pytest.approx(1 - 5 / 20)  # a typical period holds 10 and is 1 short
    with pytest.raises(ValueError, match="finite"):
        env.step([np.nan])
    assert env.step([7.0])[4]["order"] == 20


def test_the_agents_range_does_not_limit_the_guard():
    env = ScaleForLearning(CertifyServiceLevel(make([10] * 5, lot_size=1), 1.0), max_order=2)
    env.reset()
    assert env.step([1.0])[4]["order"] == 11


def test_discrete_orders_are_lots_and_bad_choices_are_refused():
    env = DiscreteOrders(make(lot_size=0.1), max_order=0.3)
    assert env.action_space == gym.spaces.Discrete(4)
    env.reset()
    for action in (4, -1, 1.5):
        with pytest.raises(ValueError, match="from 0 to 3"):
            env.step(action)
    assert env.step(np.int64(3))[4]["order"] == pytest.approx(0.3)
    with pytest.raises(ValueError, match="Pass lot_size"):
        DiscreteOrders(make())
    with pytest.raises(ValueError, match="ScaleForLearning outside"):
        DiscreteOrders(ScaleForLearning(make(lot_size=1), 9))
    with pytest.raises(ValueError, match="could not learn"):
        ScaleForLearning(make(), max_order=50)
    with pytest.raises(ValueError, match="Apply it once"):
        ScaleForLearning(ScaleForLearning(make(), 9), 9)
