import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from chains import chains, move
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from certinv_gym.demand import RoundedNormal

from support import column, play, seeded

SERIAL = "CertInv/Serial-v0"
POISSON = {"kind": "poisson", "mean": 5}


def test_a_period_by_hand():
    env = gym.make(
        SERIAL,
        demand=[4, 9],
        max_demand=10,
        lead_times=[1, 0, 2],
        initial_stocks=[6, 1, 3],
        holding_costs=[3, 2, 1],
        transit_costs=[0.5, 0, 0.25],
        shortage_cost=10,
        backorders=True,
        demand_lags=1,
    )
    assert env.reset(seed=0)[1]["positions"].tolist() == [6, 7, 10]
    observation, reward, *_, info = env.step([5, 2, 8])  # the middle stage has 1 + 2 to send
    assert info["orders"].tolist() == [3, 2, 8]
    assert info["stocks"].tolist() == [2, 0, 1]
    assert info["positions"].tolist() == [5, 5, 14]
    assert reward == -(3 * 2 + 1 * 1 + 0.5 * 3 + 0.25 * 8)
    assert dict(zip(env.unwrapped.observation_names, observation.tolist(), strict=True)) == {
        "stock": 2,
        "pipeline_1": 3,
        "stage_2_stock": 0,
        "stage_3_stock": 1,
        "stage_3_pipeline_1": 0,
        "stage_3_pipeline_2": 8,
        "demand_lag_1": 4,
    }
    info = env.step([0, 0, 0])[4]
    assert [info[x] for x in ("stock", "delivered", "unmet", "critical")] == [-4, 3, 4, True]
    assert info["cost"] == 10 * 4 + 1 * 1 + 0.25 * 8


@seeded(60)
@given(chains(), st.integers(0, 99))
def test_units_are_conserved_and_move_as_in_an_independent_chain(rules, seed):
    rng = np.random.default_rng(seed)
    top = rules["max_demand"]
    leads = rules["lead_times"]
    env = gym.make(SERIAL, demand={"kind": "exponential", "mean": top / 2}, periods=30, **rules)
    first, infos = play(env, lambda _: rng.uniform(-0.2, 1.2, len(leads)) * top, seed)
    served = column(infos, "demand")
    if not rules["backorders"]:
        served = served - column(infos, "unmet")
    entered = first["positions"][-1] + column(infos, "orders")[:, -1].cumsum()
    close = {"rel": 1e-12, "abs": 1e-11 * top}
    assert column(infos, "positions")[:, -1] == pytest.approx(entered - served.cumsum(), **close)
    stocks = rules["initial_stocks"]
    roads = [(0,) * lead for lead in leads]
    for info in infos:
        stocks, roads, sent, _ = move(
            stocks, roads, info["orders"], info["demand"], rules["backorders"]
        )
        assert info["stocks"] == pytest.approx(stocks, **close)
        assert info["orders"] == pytest.approx(sent, **close)
        assert info["stocks"][1:].min(initial=0) >= 0


@pytest.mark.parametrize("lead", [0, 2])
@pytest.mark.parametrize(
    "shared",
    [
        {"demand": POISSON, "lot_size": 2, "backorders": True, "max_total_demand": {3: 16}},
        {"demand": {"kind": "feedback"}, "max_demand": 50, "warmup": 9, "critical_level": 2},
        {"demand": {"kind": "restaurant"}, "max_demand": 123, "season": 7, "event": "unmet"},
    ],
)
def test_one_stage_is_the_single_environment(lead, shared):
    shared = {**shared, "shortage_cost": 4, "periods": 50}
    one = {"lead_time": lead, "holding_cost": 2, "initial_stock": 3, "max_order": 30}
    single = gym.make("CertInv/Inventory-v0", **shared, **one)
    chain = gym.make(SERIAL, **shared, **{f"{key}s": [x] for key, x in one.items()})
    assert chain.observation_space == single.observation_space
    assert chain.action_space == single.action_space
    assert (chain.reset(seed=3)[0] == single.reset(seed=3)[0]).all()
    for action in np.random.default_rng(0).uniform(-5, 40, (50, 1)):
        seen, *flags, info = chain.step(action)
        same, *theirs, expected = single.step(action)
        assert seen.tolist() == same.tolist()
        assert flags == theirs
        assert {key: info[key] for key in expected} == expected


def test_rounding_upstream_does_not_hide_an_empty_shelf():
    """75 items, sent on in 250 parts of 0.3, leave nothing for the last period's shelf."""
    rules = {"lead_times": [0, 1], "initial_stocks": [0, 75], "max_orders": [9, 9]}
    env = gym.make(SERIAL, demand=[0.3] * 250, max_demand=0.3, **rules)
    assert play(env, [[0.3, 0]] * 249 + [[9, 0]])[1][-1]["critical"]
    env = gym.make(SERIAL, demand=[0.1] * 750, max_demand=0.1, event="unmet", **rules)
    assert not column(play(env, lambda _: [0.1, 0])[1], "critical").any()


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize(
    ("name", "settings"), [("BeerGame", {}), ("Serial", {"demand": POISSON, "lead_times": [0, 2]})]
)
def test_gymnasium_accepts_it_and_a_copy_goes_on_alike(name, settings):
    env = gym.make(f"CertInv/{name}-v0", **settings)
    check_env(env.unwrapped, skip_render_check=True)
    env = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    env.reset(seed=1)
    action = env.action_space.high / 20
    env.step(action)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert len({tuple(twin.step(action)[1] for _ in range(20)) for twin in twins}) == 1


def test_rounded_normal_demand():
    edges = norm.cdf(np.arange(20) + 0.5, 10, 2)
    assert RoundedNormal(10, 2).probabilities(20) == pytest.approx(np.diff([0, *edges, 1]))
    demand = column(
        play(gym.make("CertInv/BeerGame-v0", periods=3000), lambda _: [0] * 4)[1], "demand"
    )
    assert (demand == demand.round()).all()
    assert demand.mean() == pytest.approx(10, abs=0.1)
    assert demand.std() == pytest.approx(2.02, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lead_times": []}, "number of stages"),
        ({"lead_times": 2}, "lead_times must be a list"),
        ({"lead_times": [1, -1]}, r"lead_times\[1\]"),
        ({"lead_times": [1, 0.5]}, "whole number"),
        ({"holding_costs": [1]}, "holding_costs needs one entry for each of the 2"),
        ({"holding_costs": [1, float("nan")]}, r"holding_costs\[1\]"),
        ({"initial_stocks": [-1, 0]}, "backorders=True"),
        ({"initial_stocks": [0, -1], "backorders": True}, r"initial_stocks\[1\]"),
        ({"max_orders": [0, 5]}, r"max_orders\[0\]"),
        ({"lead_time": 1}, "takes lead_times"),
        ({"holding_kosts": [1, 1]}, "Did you mean 'holding_costs'"),
        *(
            ({name: value}, f"do not support {name}")
            for name, value in {
                "shelf_life": 3,
                "delay": [0.5, 0.5],
                "max_delay": 1,
                "review_period": 2,
                "min_order": 2,
                "fixed_cost": 5,
                "cost_function": abs,
            }.items()
        ),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gym.make(SERIAL, **{"demand": POISSON, "lead_times": [1, 1], **settings})


@pytest.mark.parametrize("action", [5.0, [1, 2], [1, 2, np.nan, 4], "many"])
def test_a_bad_action_changes_nothing(action):
    env, twin = (gym.make("CertInv/BeerGame-v0") for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=r"[Aa]ction"):
        env.step(action)
    assert (env.step([9] * 4)[0] == twin.step([9] * 4)[0]).all()
