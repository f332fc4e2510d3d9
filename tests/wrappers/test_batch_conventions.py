"""A native batch keeps the conventions of Gymnasium's own: memory layout and time limits."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import wrappers
from certinv_gym.wrappers import vector

from support import play

ID = "CertInv/LostSales-v0"
WINDOWS = {"kind": "replay", "series": list(range(20)) * 5, "random_start": True}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda envs: envs,
        lambda envs: vector.ObserveBudget(vector.CertifyServiceLevel(envs, 0.5)),
        lambda envs: vector.CostInterval(envs, 2),
        lambda envs: vector.CostInterval(envs, 2, observe=False),
        lambda envs: vector.DiscreteOrders(vector.CertifyServiceLevel(envs, 0.5)),
        lambda envs: vector.ScaleForLearning(envs, 10),
        lambda envs: vector.ScaleForLearning(envs, [8, 9, 10]),
    ],
)
def test_observations_are_c_contiguous(wrap, mode):
    envs = wrap(gym.make_vec(ID, 3, periods=6, warmup=4, autoreset_mode=mode))
    observations, info = envs.reset(seed=0)
    arrays = [observations, info["demand_history"], info["stock_history"]]
    for _ in range(8):
        observations, *_, info = envs.step(np.ones(3))
        arrays += [observations, info.get("final_obs", observations)]
    assert all(array.flags.c_contiguous for array in arrays)


def guaranteed(module, env):
    return module.CostInterval(module.CertifyServiceLevel(env, 0.7), 2, 0.7)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [12, 99, -1])
@pytest.mark.parametrize("settings", [{}, {"demand": WINDOWS, "max_demand": 20}])
def test_max_episode_steps_is_a_time_limit_inside(settings, limit, mode):
    settings = {"periods": 30, "max_episode_steps": limit, **settings}
    native = guaranteed(vector, gym.make_vec(ID, 2, autoreset_mode=mode, **settings))
    sync = gym.vector.SyncVectorEnv(
        [lambda: guaranteed(wrappers, gym.make(ID, **settings))] * 2,
        autoreset_mode=gym.vector.AutoresetMode(mode),
    )
    assert native.reset(seed=3)[0] == pytest.approx(sync.reset(seed=3)[0])
    certificates = []
    for _ in range(40):
        (*ours, info), (*theirs, twin) = (x.step(np.ones((2, 1))) for x in (native, sync))
        for mine, expected in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(expected)
        if ours[3].all():
            certificates += list(info.get("final_info", info)["certificate"])
            assert certificates[-2:] == list(twin.get("final_info", twin)["certificate"])
    length = 12 if limit == 12 else 30
    assert {(x.periods, x.planned_periods, x.holds) for x in certificates} == {
        (length, length, True)
    }


def test_a_step_past_the_limit_needs_a_reset():
    envs = gym.make_vec(ID, 2, max_episode_steps=3, autoreset_mode="Disabled")
    assert len(play(envs, np.ones(2))[1]) == 3
    assert envs.periods == 3
    with pytest.raises(gym.error.ResetNeeded, match="ended after 3 periods"):
        envs.step(np.ones(2))
    assert len(play(gym.make_vec(envs.spec), np.ones(2))[1]) == 3


@pytest.mark.parametrize("limit", [0, -2, 2.5, "3"])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises((TypeError, ValueError), match="max_episode_steps must"):
        gym.make_vec(ID, 2, max_episode_steps=limit)
