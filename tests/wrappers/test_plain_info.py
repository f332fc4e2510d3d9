"""What libraries that store info in arrays need: ``record_in_info=False``."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from certinv_gym import InventorySystem, wrappers
from certinv_gym.wrappers import vector

from support import play

ID = "CertInv/LostSales-v0"
SETTINGS = {"periods": 20, "warmup": 6}
STACKS = {
    "certificate": lambda w, env, **how: w.CertifyServiceLevel(env, 0.7, **how),
    "intervals": lambda w, env, **how: w.CostInterval(env, 2, 0.7, **how),
    "both": lambda w, env, **how: w.CostInterval(w.CertifyServiceLevel(env, 0.7, **how), 2, **how),
}
each_stack = pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)


def single(stack, record_in_info=False):
    return stack(wrappers, gym.make(ID, **SETTINGS), record_in_info=record_in_info)


@each_stack
def test_every_info_has_the_same_keys_and_plain_numbers(stack):
    first, infos = play(single(stack), 3)
    types = {key: type(value) for key, value in first.items()}
    assert set(types.values()) <= {float, int, bool}
    assert all({key: type(value) for key, value in x.items()} == types for x in infos)


@each_stack
def test_nothing_else_changes_and_the_records_remain_as_attributes(stack):
    plain = gym.make(single(stack).spec)
    first, infos = play(plain, 3)
    full_first, full_infos = play(single(stack, True), 3)
    for name in {"certificate", "coverage_record"} & set(full_infos[-1]):
        assert plain.get_wrapper_attr(name) == full_infos[-1].pop(name)
    assert infos == full_infos
    assert len(full_first.pop("demand_history")) == 6
    assert len(full_first.pop("stock_history")) == 6
    assert full_first.items() <= first.items()


@each_stack
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_keeps_its_keys_across_autoresets_as_gymnasiums_own_does(stack, mode):
    native = gym.make_vec(ID, 2, autoreset_mode=mode, **SETTINGS)
    native = stack(vector, native, record_in_info=False)
    sync = SyncVectorEnv([lambda: single(stack)] * 2, autoreset_mode=mode)
    assert native.autoreset_mode is mode  # TorchRL reads it
    assert native.unwrapped.autoreset_mode is mode
    pairs = [[envs.reset(seed=0)[1] for envs in (native, sync)]]
    pairs += [[envs.step(np.full((2, 1), 3.0))[4] for envs in (native, sync)] for _ in range(45)]
    pairs += [[x["final_info"] for x in pair] for pair in pairs if "final_info" in pair[0]]
    keys = set(pairs[0][0])
    for ours, theirs in pairs:
        assert set(ours) - {"final_obs", "_final_obs", "final_info", "_final_info"} == keys
        for key in keys:
            assert ours[key].shape == (2,), key
            assert ours[key].dtype == theirs[key].dtype, key
            assert ours[key].tolist() == pytest.approx(theirs[key].tolist()), key


def test_an_environment_from_elsewhere_keeps_its_own_info_and_gains_no_record():
    env = gym.make("stokasta:stokasta/DynamicInventory-v0", min_state=-500, max_state=500)
    own_keys = set(env.reset(seed=0)[1])
    env = wrappers.CertifyServiceLevel(
        env,
        0.8,
        system=InventorySystem(max_demand=25, backorders=True, event="unmet"),
        read_state=lambda seen, info: {"stock": seen[0], "demand": info.get("demand")},
        periods=10,
        record_in_info=False,
    )
    env = wrappers.CostInterval(env, 2, max_cost=5000, observe=False, record_in_info=False)
    first, infos = play(env, 3)
    added = {"proposed_order", "events", "allowance", "cost_lower", "cost_upper"}
    assert set(first) == own_keys | added
    assert set(infos[-1]) == set(infos[0])
    assert env.get_wrapper_attr("certificate").complete


@each_stack
def test_the_keyword_must_be_true_or_false(stack):
    for module, env in ((wrappers, gym.make(ID)), (vector, gym.make_vec(ID, 2))):
        with pytest.raises((TypeError, ValueError), match="record_in_info must"):
            stack(module, env, record_in_info="no")


def layout(info):
    return {key: (type(x), np.shape(x), np.asarray(x).dtype) for key, x in info.items()}


each_kind = pytest.mark.parametrize("env_id", [ID, "CertInv/BeerGame-v0"])


@each_kind
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_bare_environment_can_give_a_reset_the_layout_of_a_step(env_id, make):
    env = make(env_id, record_in_info=False, **SETTINGS)
    first = env.reset(seed=0)[1]
    assert layout(first) == layout(env.step(env.action_space.sample())[4])


@each_kind
def test_that_changes_no_certified_step(env_id):
    def last_info(**how):
        env = wrappers.CertifyServiceLevel(gym.make(env_id, **SETTINGS, **how), 0.4)
        return play(env, lambda seen: np.zeros(env.action_space.shape))[1][-1]

    np.testing.assert_equal(last_info(record_in_info=False), last_info())


def test_the_keyword_of_a_bare_environment_must_be_true_or_false():
    with pytest.raises(TypeError, match="record_in_info must"):
        gym.make(ID, record_in_info="no")
