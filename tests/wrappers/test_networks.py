"""Certified networks as a user meets them: conventions, batches, refusals and failed premises."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from certinv_gym import PremiseWarning, wrappers
from certinv_gym.demand import Poisson, Replay
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, vector

pytestmark = pytest.mark.filterwarnings("ignore:.*(unwrapped version|symmetric and normalized)")

PERIODS = 12
PROMISES = {
    "bare": lambda kit, env, **more: env,
    "share": lambda kit, env, **more: kit.CertifyServiceLevel(env, 0.75, **more),
    "window": lambda kit, env, **more: kit.CertifyServiceLevel(env, 0.5, window=6, **more),
    "fill rate": lambda kit, env, **more: kit.CertifyFillRate(env, 0.9, **more),
}
RECORDS = {"share": "certificate", "window": "certificate", "fill rate": "fill_rate_certificate"}


def rules(depot="depot", north="north", south="south", **changes):
    series = Replay(np.arange(40) % 7, features={"price": np.arange(40)}, random_start=True)
    nodes = {
        depot: {"initial_stock": 10},
        north: {"demand": Poisson(3), "max_demand": 8, "max_total_demand": {3: 15}},
        south: {"demand": series, "max_demand": 6, "shortage_cost": 4},
    }
    links = [
        {"target": depot, "lead_time": 2},
        {"source": depot, "target": north, "lead_time": 1},
        {"source": depot, "target": south},
        {"target": south, "lead_time": 3, "unit_cost": 1},
    ]
    return {"nodes": nodes, "links": links, "periods": PERIODS, "warmup": 3, "season": 7, **changes}


def network(promise="bare", **changes):
    return PROMISES[promise](wrappers, gym.make("CertInv/Network-v0", **rules(**changes)))


def actions(count, *batch):
    """Often nothing, and at times more than the depot has."""
    rng = np.random.default_rng(0)
    return rng.choice([0, 0, 0, 2.3, 25], (count, *batch, 4))


def episode(env, seed=0):
    return [env.reset(seed=seed), *map(env.step, actions(PERIODS))]


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("record_in_info", [False, True])
def test_gymnasiums_checker_passes(promise, record_in_info):
    check_env(network(promise, record_in_info=record_in_info), skip_render_check=True)


@pytest.mark.slow
@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("preset", ["Warehouse", "DualSourcing"])
def test_sb3s_checker_passes(promise, preset):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(PROMISES[promise](wrappers, gym.make(f"CertInv/{preset}-v0")))


def assert_same_info(native, synced):
    assert native.keys() == synced.keys()
    for key, values in native.items():
        if isinstance(values, dict):
            assert_same_info(values, synced[key])
        elif key == "final_obs":
            np.testing.assert_allclose(np.stack(values), np.stack(synced[key]), atol=1e-5)
        elif values.dtype == object:
            assert list(map(str, values)) == list(map(str, synced[key])), key
        else:
            assert values.dtype == synced[key].dtype, key
            np.testing.assert_allclose(values, synced[key], atol=1e-9, err_msg=key)


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("lot_size", "backorders"), [(None, False), (1, True)])
def test_a_native_batch_equals_single_networks_in_step(promise, mode, lot_size, backorders):
    settings = rules(lot_size=lot_size, backorders=backorders)
    native = gym.make_vec("CertInv/Network-v0", 3, autoreset_mode=mode, **settings)
    native = PROMISES[promise](vector, native)
    synced = gym.make_vec(
        "CertInv/Network-v0",
        3,
        "sync",
        vector_kwargs={"autoreset_mode": mode},
        wrappers=[lambda env: PROMISES[promise](wrappers, env)],
        **settings,
    )
    results = [(native.reset(seed=5), synced.reset(seed=5))]
    for action in actions(2 * PERIODS + 3, 3):
        step = native.step(action)
        results.append((step, synced.step(action)))
        if mode is AutoresetMode.DISABLED and step[3].all():
            results.append((native.reset(), synced.reset()))
    for (*own, own_info), (*other, other_info) in results:
        for values, expected in zip(own, other, strict=True):
            np.testing.assert_allclose(values, expected, atol=1e-5)
        assert_same_info(own_info, other_info)


def pickled(env):
    return pickle.loads(pickle.dumps(env))


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize("copied", [pickled, copy.deepcopy])
def test_a_copy_goes_on_as_the_original_does(promise, copied):
    def rest(env):
        return [*map(env.step, actions(PERIODS - 5)), *episode(env, seed=1)]

    env = network(promise)
    env.reset(seed=0)
    for action in actions(5):
        env.step(action)
    twin = copied(env)
    assert data_equivalence(rest(twin), rest(env), exact=True)


@pytest.mark.parametrize("copied", [pickled, copy.deepcopy])
def test_a_copy_of_a_batch_goes_on_as_the_original_does(copied):
    envs = vector.CertifyServiceLevel(gym.make_vec("CertInv/Network-v0", 2, **rules()), 0.75)
    envs.reset(seed=0)
    envs.step(np.zeros((2, 4)))
    twin = copied(envs)
    for action in actions(PERIODS - 1, 2):
        assert data_equivalence(twin.step(action)[:4], envs.step(action)[:4], exact=True)


@pytest.mark.parametrize("promise", PROMISES)
def test_the_spec_makes_the_network_again(promise):
    env = network(promise)
    from_json = EnvSpec.from_json(env.spec.to_json())
    assert data_equivalence(episode(gym.make(env.spec)), episode(env), exact=True)
    assert data_equivalence(episode(gym.make(from_json)), episode(env), exact=True)


def test_a_spec_with_a_network_system_is_written_as_json():
    env = network()
    spec = copy.deepcopy(CertifyServiceLevel(env, 0.75).spec)
    spec.additional_wrappers[-1].kwargs["system"] = env.unwrapped.system
    written = EnvSpec.from_json(spec.to_json()).additional_wrappers[-1].kwargs["system"]
    assert type(env.unwrapped.system)(**written) == env.unwrapped.system


@pytest.mark.parametrize("promise", PROMISES)
def test_plain_info_has_the_same_numbers_after_reset_and_step(promise):
    def layout(info):
        return {key: (np.shape(value), np.asarray(value).dtype) for key, value in info.items()}

    env = PROMISES[promise](wrappers, network(record_in_info=False), record_in_info=False)
    first, *later = (layout(result[-1]) for result in episode(env))
    assert all(own == first for own in later)
    assert all(dtype.kind in "bif" for _, dtype in first.values())


@pytest.mark.parametrize("promise", RECORDS)
def test_changing_what_a_step_returns_changes_nothing(promise):
    env = network(promise)
    expected = episode(env)[-1]
    result = env.reset(seed=0)
    for action in actions(PERIODS):
        for value in (result[0], *result[-1].values()):
            if isinstance(value, np.ndarray):
                value[...] = 0
        result = env.step(action)
    assert data_equivalence(result, expected, exact=True)


@pytest.mark.parametrize("promise", RECORDS)
@pytest.mark.parametrize(
    "names", [("stage_2", "stock", "time_left"), ("a b", "Zürich/東", "{0}'%s"), ("0", "1", "None")]
)
def test_the_names_of_the_nodes_change_nothing(promise, names):
    def scaled(**names):
        return wrappers.ScaleForLearning(wrappers.ObserveBudget(network(promise, **names)), 12)

    renamed = episode(scaled(**dict(zip(["depot", "north", "south"], names, strict=True))))
    for result, expected in zip(renamed, episode(scaled()), strict=True):
        assert result[0].tolist() == expected[0].tolist()
    assert tuple(renamed[-1][-1][RECORDS[promise]].stores) == names[1:]


def test_info_shows_a_cut_order():
    store = {"demand": [1] * 5, "max_demand": 1, "initial_stock": 1}
    nodes = {"depot": {"initial_stock": 8}, "north": store, "south": store}
    links = [{"target": "depot", "lead_time": 3}]
    links += [{"source": "depot", "target": name, "max_order": 8} for name in ("north", "south")]
    env = gym.make("CertInv/Network-v0", nodes=nodes, links=links, lot_size=1, event="unmet")
    env = CertifyServiceLevel(env, 1.0, "none")
    env.reset(seed=0)
    info = env.step([0, 8, 0])[4]
    assert info["proposed_orders"].tolist() == [0, 8, 0]
    assert info["orders"].tolist() == [0, 5, 0]  # the south needs three before the depot refills


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trim": True}, "not proved for trim=True. Leave trim out"),
        ({"bound": "rising"}, "not proved for a rising bound. Leave bound out"),
        ({"bound": lambda period: 1}, "not proved for a rising bound"),
        ({"gain": "tangent"}, 'must be "paced" or "none"'),
        ({"gain": lambda status: 1}, 'must be "paced" or "none"'),
        ({"counted_from": PERIODS}, "leaves none of the 12 periods"),
    ],
)
def test_terms_that_are_not_proved_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        CertifyServiceLevel(network(), 0.75, **settings)


def test_two_certificates_are_refused():
    with pytest.raises(ValueError, match="Two certificates around one network"):
        CertifyFillRate(network("share"))
    with pytest.raises(ValueError, match="Two certificates around one network"):
        CertifyServiceLevel(network("fill rate"))


def holds_without_orders(env, record="certificate"):
    env.reset(seed=0)
    for _ in range(env.unwrapped.periods):
        env.step(np.zeros(env.action_space.shape))
    return getattr(env, record).holds


def at_peak(links, stocks=(), **settings):
    """A depot, and two stores whose demand is always at its bound."""
    store = {"demand": [3] * PERIODS, "max_demand": 3}
    nodes = {"depot": {}, "north": dict(store), "south": dict(store)}
    for name, stock in dict(stocks).items():
        nodes[name]["initial_stock"] = stock
    return gym.make("CertInv/Network-v0", nodes=nodes, links=links, **settings)


def depot_links():
    stores = [{"source": "depot", "target": name, "lead_time": 1} for name in ("north", "south")]
    return [{"target": "depot", "lead_time": 2}, *stores]


def test_a_store_that_supplies_is_refused_and_can_be_split():
    links = [{"target": "depot"}, {"target": "north"}, {"source": "north", "target": "south"}]
    with pytest.raises(ValueError, match=r"as 'north' does\. Split it into a depot and a store"):
        CertifyServiceLevel(at_peak(links))
    links[1]["source"] = links[2]["source"] = "depot"
    assert holds_without_orders(CertifyServiceLevel(at_peak(links)))


@pytest.mark.parametrize("link", [0, 1])
@pytest.mark.parametrize("lot_size", [None, 0.7, 1, 2])
@pytest.mark.parametrize("event", ["critical", "unmet"])
@pytest.mark.parametrize("backorders", [False, True])
def test_the_cap_that_a_refusal_advises_is_accepted(link, lot_size, event, backorders):
    def certified():
        stocks = {"north": 12, "south": 12}
        env = at_peak(links, stocks, lot_size=lot_size, event=event, backorders=backorders)
        return CertifyServiceLevel(env, 0.9)

    links = depot_links()
    links[link]["max_order"] = 2
    with pytest.raises(ValueError, match=f"to '{links[link]['target']}' has max_order") as refusal:
        certified()
    links[link]["max_order"] = float(re.search(r"Raise it to ([\d.]+),", str(refusal.value))[1])
    assert holds_without_orders(certified())


@pytest.mark.parametrize("lot_size", [None, 0.7, 1])
@pytest.mark.parametrize("event", ["critical", "unmet"])
@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("level", [0.9, 1.0])
def test_the_stock_that_a_refusal_advises_is_accepted(lot_size, event, backorders, level):
    def certified(stocks=(), **terms):
        env = at_peak(depot_links(), stocks, lot_size=lot_size, event=event, backorders=backorders)
        return CertifyServiceLevel(env, level, **terms)

    with pytest.raises(ValueError, match='Or pass counted_from="first_delivery"') as refusal:
        certified()
    advice = re.findall(r"([\d.]+) at '(\w+)'", str(refusal.value))
    assert holds_without_orders(certified({name: float(stock) for stock, name in advice}))
    assert holds_without_orders(certified(counted_from="first_delivery"))


@pytest.mark.parametrize("promise", RECORDS)
@pytest.mark.parametrize(
    ("demand", "bound"), [([1, 9, 1], "max_demand"), ([4, 4, 0], "max_total_demand")]
)
def test_demand_above_a_bound_at_one_store_voids_all(promise, demand, bound):
    store = {"demand": [1, 1, 1], "max_demand": 5, "max_total_demand": {2: 7}}
    nodes = {"north": store, "south": {**store, "demand": demand}}
    env = gym.make("CertInv/Network-v0", nodes=nodes, links=[{"target": x} for x in nodes])
    env = PROMISES[promise](wrappers, env)
    env.reset(seed=0)
    env.step([0, 0])
    with pytest.warns(PremiseWarning, match=f"at 'south' in period 1 is above {bound}"):
        env.step([0, 0])
    record = env.step([0, 0])[4][RECORDS[promise]]
    assert not record.holds
    assert not record.stores["north"].holds
    assert f"demand was above {bound}" in record.reason


def test_demand_above_a_bound_voids_only_its_own_network_of_a_batch():
    store = {"demand": [1, 1, 1], "max_demand": 5}
    nodes = {"north": store, "south": {**store, "demand": [[1, 1, 1], [1, 9, 1]]}}
    envs = gym.make_vec("CertInv/Network-v0", 2, nodes=nodes, links=[{"target": x} for x in nodes])
    envs = vector.CertifyServiceLevel(envs)
    envs.reset(seed=0)
    envs.step(np.zeros((2, 2)))
    with pytest.warns(PremiseWarning):
        envs.step(np.zeros((2, 2)))
    assert [record.stores["north"].holds for record in envs.certificate] == [True, False]


def test_an_early_end_inside_shortens_the_promise():
    env = CertifyServiceLevel(gym.wrappers.TimeLimit(at_peak(depot_links()), 8), 0.625, "none")
    env.reset(seed=0)
    for _ in range(8):
        *_, info = env.step([0, 0, 0])
    assert info["certificate"].holds
    assert info["certificate"].stores["north"].planned_periods == 8


def test_an_early_end_outside_claims_no_complete_promise():
    env = gym.wrappers.TimeLimit(CertifyServiceLevel(at_peak(depot_links()), 0.75, "none"), 2)
    env.reset(seed=0)
    env.step([0, 0, 0])
    assert "certificate" not in env.step([0, 0, 0])[4]
    assert not env.env.certificate.complete


class EndsAtOnce(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, True, truncated, info


def test_an_end_below_one_stores_level_is_not_certified():
    env = CertifyServiceLevel(EndsAtOnce(at_peak(depot_links(), {"north": 9})), 0.75, "none")
    env.reset(seed=0)
    with pytest.warns(PremiseWarning, match="below the level"):
        assert not env.step([0, 0, 0])[4]["certificate"].holds


@pytest.mark.parametrize("promise", RECORDS)
@pytest.mark.parametrize("lot_size", [None, 0.1, 1])
def test_a_harmless_wrapper_inside_changes_nothing(promise, lot_size):
    inside = gym.wrappers.RecordEpisodeStatistics(network(lot_size=lot_size))
    wrapped = episode(PROMISES[promise](wrappers, inside))
    for result, expected in zip(wrapped, episode(network(promise, lot_size=lot_size)), strict=True):
        assert result[-1]["stocks"].tolist() == expected[-1]["stocks"].tolist()


def test_an_action_wrapper_goes_outside():
    with pytest.raises(ValueError, match="ClipAction"):
        CertifyServiceLevel(gym.wrappers.ClipAction(network()), 0.75)
    assert episode(gym.wrappers.ClipAction(network("share")))[-1][-1]["certificate"].holds


class Halves(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.asarray(action) / 2)


def test_a_hidden_change_of_the_orders_withdraws_the_certificate():
    env = CertifyServiceLevel(Halves(network()), 0.75)
    env.reset(seed=0)
    with pytest.raises(RuntimeError, match="changed the certified order"):
        env.step([4, 0, 0, 0])
    assert not env.certificate.holds
