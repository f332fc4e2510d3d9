"""A native batch against Gymnasium's own batch of the single environments."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics, RescaleAction

from certinv_gym import Autoregression, PremiseWarning, RisingBound, wrappers
from certinv_gym.wrappers import vector

from support import PRESETS, preset_id

SIZE = 3
PERIODS = 30
SERIES = np.random.default_rng(0).integers(0, 11, 90).tolist()
POISSON = {"demand": {"kind": "poisson", "mean": 4}, "max_demand": 10}


class ShelfDriven:
    def sample(self, rng, period, stock, delivery):
        return min(rng.uniform(0, 5) + max(stock + delivery, 0) / 3, 10)


OPTIONS = {
    "continuous": {"demand": {"kind": "normal", "mean": 4, "std": 2}, "max_demand": 10.3},
    "backorders": {**POISSON, "backorders": True, "lead_time": 2, "initial_stock": -1},
    "slow cap": {**POISSON, "max_order": 11, "critical_level": 2, "initial_stock": 9},
    "fifo": {**POISSON, "shelf_life": 3, "lead_time": 1, "waste_cost": 2, "lot_size": 3},
    "lifo": {**POISSON, "shelf_life": 2, "issue": "lifo", "lead_time": 1, "initial_pipeline": [7]},
    "costs": {**POISSON, "fixed_cost": 20, "unit_cost": 1, "holding_on": "opening", "season": 5},
    "limits": {**POISSON, "max_stock": 15, "max_position": 15, "min_order": 2, "waste_cost": 1},
    "full store": {**POISSON, "max_stock": 14, "lead_time": 1, "shortage_cost": 3},
    "own cost": {**POISSON, "cost_function": lambda p: 3 if p.critical else min(p.cost, 9)},
    "own demand": {"demand": ShelfDriven(), "max_demand": 10, "warmup": 4},
    "windows": {
        "demand": {
            "kind": "replay",
            "series": SERIES,
            "random_start": True,
            "features": {"x": SERIES},
        },
        "max_demand": 10,
        "warmup": 9,
        "season": [2, 7],
    },
}
STACKS = {
    "bare": lambda w, env: env,
    "defaults": lambda w, env: w.ObserveBudget(
        w.CostInterval(w.CertifyServiceLevel(env, 0.8), 3, 0.7, max_cost=1e5)
    ),
    "paper": lambda w, env: w.CostInterval(
        w.CertifyServiceLevel(env, 0.7, "tangent", trim=True),
        2,
        0.6,
        "paper",
        1e5,
        predictor=Autoregression(order=1, season=5),
        bound=RisingBound(burn_in=2),
    ),
    "own functions": lambda w, env: w.CostInterval(
        w.CertifyServiceLevel(env, 0.7, lambda s: 2 if s.events > 3 else 0, lambda t: t / 4),
        1,
        0.6,
        max_cost=1e5,
        observe=False,
        predictor=lambda seen: max(float(seen[0]), 1),
        gain=lambda s: s.errors / 2,
    ),
    "scaled": lambda w, env: w.ScaleForLearning(
        w.CertifyServiceLevel(w.CostInterval(env, 2, max_cost=1e5), 0.8, "linear"), 8
    ),
    "paced, rising": lambda w, env: w.CertifyServiceLevel(env, 0.8, bound="rising"),
}
modes = pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_same(ours[key], np.stack(theirs[key]) if key == "final_obs" else theirs[key])
    elif isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif ours.dtype == object:
        for mine, other in zip(ours, theirs, strict=True):
            fields = [[getattr(x, name) for name in x.__slots__] for x in (mine, other)]
            assert fields[0] == pytest.approx(fields[1])
    else:
        assert ours.dtype == theirs.dtype
        assert ours.shape == theirs.shape
        if ours.tolist() != theirs.tolist():  # which is much the quicker to ask
            np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def compare(native, singles, mode, high=6, dtype=np.float32):
    sync = SyncVectorEnv([lambda env=env: env for env in singles], autoreset_mode=mode)
    assert native.single_observation_space == sync.single_observation_space
    assert native.action_space == sync.action_space
    assert_same(native.reset(seed=5), sync.reset(seed=5))
    rng = np.random.default_rng(1)
    ends = 0
    for _ in range(3 * PERIODS + 4):
        actions = rng.uniform(-1, high, native.action_space.shape).astype(dtype)
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        ends += result[3][0]
    assert ends == 3


def twins(env_id, settings, stack, mode):
    settings = {**settings, "periods": PERIODS}
    native = stack(vector, gym.make_vec(env_id, SIZE, autoreset_mode=mode, **settings))
    return native, [stack(wrappers, gym.make(env_id, **settings)) for _ in range(SIZE)], mode


@modes
@pytest.mark.parametrize("stack", STACKS)
@pytest.mark.parametrize("option", OPTIONS)
def test_every_option_matches_its_single_twin(option, stack, mode):
    compare(*twins("CertInv/Inventory-v0", OPTIONS[option], STACKS[stack], mode))


@modes
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_matches_its_single_twin(preset, mode):
    compare(*twins(preset_id(preset), {}, STACKS["defaults"], mode), dtype=np.float64)


@modes
def test_discrete_orders_match(mode):
    def stack(w, env):
        return w.ScaleForLearning(w.DiscreteOrders(w.CertifyServiceLevel(env, 0.8), 9), 9)

    compare(*twins("CertInv/LostSales-v0", {}, stack, mode), high=9, dtype=np.int64)


def test_a_matrix_gives_each_item_its_series_and_its_bound():
    scales = np.array([1e-3, 1, 500])
    matrix = np.array(SERIES).reshape(SIZE, PERIODS) * scales[:, None]
    envs = gym.make_vec("CertInv/Inventory-v0", SIZE, demand=matrix, max_demand=10 * scales)
    envs = vector.CostInterval(vector.CertifyServiceLevel(envs, 0.9), 2)
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((SIZE, 1)))[4] for _ in range(PERIODS)]
    for item, scale in enumerate(scales):
        env = gym.make("CertInv/Inventory-v0", demand=matrix[item], max_demand=10 * scale)
        env = wrappers.CostInterval(wrappers.CertifyServiceLevel(env, 0.9), 2)
        env.reset(seed=0)
        for step in steps:
            info = env.step([0])[4]
            for key in ("order", "cost", "cost_lower", "cost_upper"):
                assert step[key][item] == pytest.approx(info[key])
        assert envs.get_wrapper_attr("certificate")[item] == info["certificate"]


def test_one_items_excess_demand_voids_only_its_certificate():
    envs = gym.make_vec("CertInv/Inventory-v0", 2, demand=[[1, 1], [1, 7]], max_demand=5)
    envs = vector.CertifyServiceLevel(envs)
    envs.reset()
    envs.step([0, 0])
    with pytest.warns(PremiseWarning):
        assert [x.holds for x in envs.step([0, 0])[4]["certificate"]] == [True, False]


@modes
def test_gymnasiums_wrappers_work_between_ours_and_outside(mode):
    def stack(between):
        envs = gym.make_vec("CertInv/LostSales-v0", 2, periods=40, autoreset_mode=mode)
        envs = between(vector.CertifyServiceLevel(between(envs)))
        return vector.CostInterval(envs, 2)

    plain = stack(lambda envs: envs)
    outer = RecordEpisodeStatistics(stack(gym.vector.VectorWrapper))
    assert_same(plain.reset(seed=0), outer.reset(seed=0))
    for _ in range(40):
        expected = plain.step([[1], [3]])
        result = outer.step([[1], [3]])
        assert_same(result[:4], expected[:4])
    assert result[4]["episode"]["l"].tolist() == [40, 40]


def test_bad_steps_and_changes_to_the_results_alter_nothing():
    envs = vector.CostInterval(
        vector.CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 2)), 3
    )
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([1, 1])
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(copy.deepcopy(envs)))
    for _ in range(30):
        with pytest.raises(ValueError, match="nan for environment 1"):
            envs.step([1, np.nan])
        with pytest.raises(ValueError, match=r"shape \(2, 1\)"):
            envs.step([1, 2, 3])
        result = envs.step([9, 1])
        assert_same(result, twin.step([9, 1]))
        for array in (*result[:4], *(x for key, x in result[4].items() if key[0] != "_")):
            array[...] = 1


def test_without_autoreset_a_step_after_the_end_is_refused():
    envs = gym.make_vec("CertInv/LostSales-v0", 2, periods=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step([1, 1])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([1, 1])
    with pytest.raises(ValueError, match="reset as a whole"):
        envs.reset(options={"reset_mask": np.array([True, False])})


def batch(**settings):
    return gym.make_vec("CertInv/LostSales-v0", 2, **settings)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wrappers.CertifyServiceLevel(batch()), r"wrappers\.vector\.CertifyServiceLevel"),
        (lambda: vector.CostInterval(gym.make("CertInv/LostSales-v0"), 2), "native batch"),
        (lambda: vector.ObserveBudget(batch(vectorization_mode="sync")), "inside a sync"),
        (lambda: vector.CertifyServiceLevel(vector.ScaleForLearning(batch(), 9)), "is inside"),
        (
            lambda: vector.CertifyServiceLevel(
                RescaleAction(batch(), np.float32(0), np.float32(1))
            ),
            "is inside",
        ),
        (lambda: vector.CertifyServiceLevel(DictInfoToList(batch())), "DictInfoToList outside"),
        (lambda: vector.CertifyServiceLevel(batch(max_order=[30, 9])), "Environment 1: max_order"),
        (lambda: batch(max_demand=[1, 2, 3]), r"or 2 \(one for each item\)"),
        (lambda: batch(demand=np.ones((9, 2)), max_demand=1), "transpose"),
        (lambda: batch(autoreset_mode="never"), "'SameStep'"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
