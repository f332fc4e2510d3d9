"""Property tests of every promise under every premise. They recount from orders and deliveries."""

import copy
import pickle
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import assume, given
from hypothesis import strategies as st

from certinv_gym import Certifier, InventorySystem, PremiseWarning, wrappers
from certinv_gym.agents import (
    AlwaysSafe,
    BaseStock,
    MovingAverage,
    newsvendor_level,
    optimal_policy,
    tuned_policy,
)
from certinv_gym.core.guarantee.stretches import StretchGuard
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, CostInterval, vector

from support import agent_styles, column, hostile_agent, make, play, seeded, systems

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")
INVENTORY = "CertInv/Inventory-v0"
POISSON = {"kind": "poisson", "mean": 5}
REFUSALS = ("cannot keep up", "no order can prevent", "cannot be guarded", "within a rounding")


@st.composite
def wider_systems(draw):
    rules = draw(systems())
    top = rules["max_demand"]
    rules.pop("max_order", None)
    rules["review_period"] = draw(st.sampled_from([1, 1, 2, 5]))
    rules["delay"] = draw(st.sampled_from([None, None, [0.5, 0.5], [0.3, 0, 0.2, 0.5], [0, 1]]))
    rules["min_order"] = top * draw(st.sampled_from([0, 0, 0.6]))
    totals = draw(st.sampled_from([{}, {}, {2: 1.3}, {3: 2, 7: 3.1}, {10: 2}]))
    rules["max_total_demand"] = {n: share * top for n, share in totals.items()}
    rules["initial_stock"] += top * draw(st.sampled_from([0, 8]))
    if "shelf_life" in rules:
        rules["shelf_life"] += draw(st.sampled_from([0, 7]))
    return rules


promises = st.sampled_from(
    [
        {"level": "0.8"},
        {"level": "1"},
        {"level": "0.7", "window": 10},
        {"level": "0.5", "window": 2},
        {"fill": "0.9"},
        {"fill": "1"},
        {"fill": "0.5"},
        {"fill": "0.95", "least": 12},
        {"fill": "0.8", "level": "0.6", "window": 5},
        {"fill": "0.8", "level": "0.8", "fill inside": True},
    ]
)


def promised(w, env, terms, top, gain="paced", trim=False, **foreign):
    def level(env):
        window = terms.get("window")
        return w.CertifyServiceLevel(
            env, float(terms["level"]), gain, trim=trim, window=window, **foreign
        )

    def fill(env):
        return w.CertifyFillRate(
            env, float(terms["fill"]), gain, trim, terms.get("least", 0) * top, **foreign
        )

    layers = [layer for key, layer in (("level", level), ("fill", fill)) if key in terms]
    for layer in layers[:: -1 if terms.get("fill inside") else 1]:
        env = accepted(lambda: layer(env))  # noqa: B023
    return env


def accepted(attempt):
    try:
        return attempt()
    except ValueError as error:
        assume(not any(text in str(error) for text in REFUSALS))
        raise


def demand_within(rules, periods, seed):
    """Bursts that take all that the bounds leave."""
    rng = np.random.default_rng(seed)
    series = []
    for _ in range(periods):
        limits = rules["max_total_demand"].items()
        room = [
            total * (1 - 1e-12) - sum(series[len(series) + 1 - n :] if n <= len(series) else series)
            for n, total in limits
        ]
        share = rng.choice([1, 1, 1, 0, rng.random()]) if seed % 3 else 1
        series.append(max(min([rules["max_demand"] * share, *room]), 0.0))
    return series


def recount(rules, infos):
    """Events and unmet demand in exact fractions. It also checks the supplier and the orders."""
    delay = len(rules["delay"] or [1]) - 1
    sent = np.cumsum(
        [0, *rules.get("initial_pipeline", [0] * rules["lead_time"]), *column(infos, "order")]
    )
    came = np.cumsum(column(infos, "delivered"))
    due = sent[np.maximum(np.arange(len(came)) + 1 - delay, 0)]
    assert np.all(due * (1 - 1e-9) <= came)
    assert np.all(came <= sent[1 : len(came) + 1] * (1 + 1e-9))
    for period, order in enumerate(column(infos, "order")):
        assert order == 0 or (
            period % rules["review_period"] == 0 and order >= rules["min_order"] * (1 - 1e-15)
        )

    start = Fraction(rules["initial_stock"])
    dust = Fraction(rules["max_demand"]) / 10**12
    shelf = [max(start, 0)]
    owed = max(-start, 0)
    events = []
    unmet = []
    for info in infos:
        shelf[0] += Fraction(info["delivered"])
        backlog = owed if rules["backorders"] else 0
        owed = backlog + Fraction(info["demand"])
        for age in sorted(range(len(shelf)), reverse=rules.get("issue") != "lifo"):
            taken = min(shelf[age], owed)
            shelf[age] -= taken
            owed -= taken
        events.append(
            owed > dust if rules["event"] == "unmet" else sum(shelf) <= rules["critical_level"]
        )
        unmet.append(min(owed, Fraction(info["demand"])) if owed > dust else 0)
        if "shelf_life" in rules:
            shelf = [0, *shelf][: rules["shelf_life"]]
    return np.array(events, int), unmet, rules["lead_time"] + delay


def assert_kept(rules, terms, infos, tolerance=Fraction(1, 10**12)):
    events, unmet, first = recount(rules, infos)
    if "level" in terms:
        window = terms.get("window", len(events))
        assert np.convolve(events, np.ones(window)).max() <= (1 - Fraction(terms["level"])) * window
        assert infos[-1]["certificate"].holds
        assert infos[-1]["certificate"].events >= events.sum()
    if "fill" in terms:
        asked = np.cumsum([Fraction(x["demand"]) for x in infos[first:]])
        least = terms.get("least", 0) * rules["max_demand"]
        for lost, total in zip(np.cumsum(unmet[first:]), asked, strict=True):
            assert lost <= (1 - Fraction(terms["fill"]) + tolerance) * max(total, Fraction(least))
        assert infos[-1]["fill_rate_certificate"].holds


cases = {"rules": wider_systems(), "terms": promises, "seed": st.integers(0, 99)}


@seeded(350)
@given(
    gain=st.sampled_from(["paced", "none", "none"]), trim=st.booleans(), agent=agent_styles, **cases
)
@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning")
def test_nothing_breaks_a_promise_or_the_bound_on_cost(rules, terms, seed, gain, trim, agent):
    env = make(demand_within(rules, 45, seed), **rules)
    env = promised(
        wrappers, gym.Wrapper(env) if seed % 2 else env, terms, rules["max_demand"], gain, trim
    )
    env = CostInterval(env, 1, gain="none", observe=False)
    infos = play(env, hostile_agent(agent, rules["max_demand"], seed), seed)[1]
    assert_kept(rules, terms, infos)
    assert column(infos, "cost").max() <= env.max_cost


@seeded(60)
@given(gain=st.sampled_from(["paced", "none"]), **cases)
def test_a_batch_equals_single_environments(rules, terms, seed, gain):
    top = rules["max_demand"]
    settings = {"demand": {"kind": "exponential", "mean": top / 2}, "periods": 30, **rules}
    batch = promised(vector, gym.make_vec(INVENTORY, 2, **settings), terms, top, gain)
    single = promised(wrappers, gym.make(INVENTORY, **settings), terms, top, gain)
    batch = vector.ObserveBudget(batch)
    single = wrappers.ObserveBudget(single)
    np.testing.assert_allclose(batch.reset(seed=seed)[0][1], single.reset(seed=seed + 1)[0])
    for _ in range(30):
        together = batch.step(np.full(2, top / 4))
        alone = single.step([top / 4])
        np.testing.assert_allclose(together[0][1], alone[0], rtol=1e-6, atol=1e-9 * top)
        for key, value in alone[4].items():
            if key.endswith("certificate"):
                assert together[4][key][1].holds
                assert value.holds
            else:
                assert together[4][key][1] == pytest.approx(value, rel=1e-9, abs=1e-9 * top), key


@seeded(100)
@given(lists_orders=st.booleans(), **cases)
@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning")
def test_somebody_elses_environment_keeps_them_too(rules, terms, seed, lists_orders):
    env = make(demand_within(rules, 40, seed), **rules)
    system = env.unwrapped.system
    ends = np.cumsum([1, system.deadline, system.shelf_life or 0])

    def read(seen, info):
        stock, pipeline, ages, _ = np.split(seen, ends)
        supply = (
            {"pipeline": pipeline}
            if lists_orders or not system.max_delay
            else {"delivered": info.get("delivered")}
        )
        return {"stock": stock[0], "ages": ages, "demand": info.get("demand"), **supply}

    env = promised(wrappers, env, terms, system.max_demand, "none", system=system, read_state=read)
    accepted(env.reset)
    assert_kept(rules, terms, play(env, 0, seed)[1], Fraction(1, 10**6))


@seeded(60)
@given(**cases)
def test_a_certifier_orders_as_the_wrappers_do(rules, terms, seed):
    assume(not rules["delay"] or rules["delay"] == [0, 1])  # else it takes the oldest to come first
    terms = {**terms, "fill inside": False}
    top = rules["max_demand"]
    rules = rules | {"max_order": 20 * rules["max_demand"]}
    env = promised(wrappers, make(demand_within(rules, 30, seed), **rules), terms, top)
    level, fill = (terms.get(key) and float(terms[key]) for key in ("level", "fill"))
    settings = {"window": terms.get("window"), "min_total_demand": terms.get("least", 0) * top}
    certifier = Certifier(env.unwrapped.system, 30, level, fill_rate=fill, **settings)
    for info in play(env, top / 4, seed)[1]:
        order = certifier.order(top / 4)
        assert order == pytest.approx(info["order"], rel=1e-4, abs=1e-4 * top)
        certifier.observe(info["demand"], delivered=info["delivered"], ordered=info["order"])
    assert Certifier.from_json(certifier.to_json()).certificate == certifier.certificate


@seeded(40)
@given(wider_systems(), st.integers(0, 99))
def test_the_fast_guard_is_the_plain_one_plus_a_margin(rules, seed):
    env = make(demand_within(rules, 14, seed), **rules)
    env = promised(wrappers, env, {"level": "0.5"}, rules["max_demand"], "none")
    control = env.certinv_core
    system = env.system
    assume(isinstance(control.guard, StretchGuard))
    env.reset(seed=seed)
    for _ in range(14):
        if not control.demand_bounds.wait:
            state = control.books.state
            plain = StretchGuard(control.promise, control.demand_bounds).limits(state)[1]
            ours = control.guard.limits(state)[1]
            step = max(system.lot_size or 0, system.order_floor) * (1 + 1e-9)
            assert plain - 1e-12 * system.need <= ours <= plain + step + 1e-5 * system.need
            afresh = copy.deepcopy(control.guard)
            afresh.learn(state, as_described=False)
            assert afresh.limits(state) == pytest.approx(control.guard.limits(state))
        env.step([rules["max_demand"] / 3])


def test_late_orders_by_hand():
    env = make(
        [0] * 5,
        lead_time=1,
        max_delay=2,
        delay=lambda rng, period: [2, 0, 1, 0, 0][period],
        demand_lags=0,
    )
    assert env.get_wrapper_attr("observation_names") == (
        "stock",
        "pipeline_1",
        "pipeline_2",
        "pipeline_3",
    )
    env.reset()
    steps = [env.step([order]) for order in (1, 2, 4, 0, 0)]
    assert [step[4]["delivered"] for step in steps] == [0, 0, 2, 1, 4]
    assert steps[2][0].tolist() == [2, 1, 0, 4]  # the second order has overtaken the first
    assert [step[4]["position"] for step in steps] == [1, 3, 7, 7, 7]


def test_delays_follow_their_probabilities_and_leave_demand_alone():
    settings = {"demand": POISSON, "periods": 600}
    prompt, late = (
        gym.make_vec(INVENTORY, 8, **settings, **x) for x in ({}, {"delay": [0.7, 0, 0.3]})
    )
    plan = [np.full(8, float(period % 3 == 0)) for period in range(600)]
    before, after = (play(envs, plan)[1] for envs in (prompt, late))
    assert np.array_equal(column(before, "demand"), column(after, "demand"))
    shares = column(after, "delivered").reshape(200, 3, 8).mean(axis=(0, 2))
    assert shares == pytest.approx([0.7, 0, 0.3], abs=0.03)


def test_order_days_and_the_least_order_by_hand():
    env = make([0] * 9, review_period=2, min_order=5, lot_size=2)
    infos = play(env, [2.9, 9, 3, 9, 7.2, 9, 99, 9, 0])[1]
    assert column(infos, "order").tolist() == [0, 0, 6, 0, 8, 0, 22, 0, 0]
    assert env.get_wrapper_attr("observation_names")[-1] == "until_order_day"


@pytest.mark.parametrize(
    "demand", [POISSON, {"kind": "normal", "mean": 5, "std": 3}, {"kind": "feedback"}]
)
def test_draws_are_cut_to_the_totals_and_a_series_is_not(demand):
    totals = {"3": 14.3, "8": 30}
    drawn = column(play(make(demand, max_total_demand=totals), 5)[1], "demand")
    for length, total in totals.items():
        assert total - 1 < np.convolve(drawn, np.ones(int(length))).max() <= total
    assert column(play(make([9] * 4, max_total_demand=totals), 0)[1], "demand").sum() == 36


def test_a_total_above_its_bound_is_reported_and_orders_stay_guarded():
    env = make([9, 9, 0, 0, 10, 2], max_total_demand={2: 12}, lot_size=1, event="unmet")
    env = CertifyServiceLevel(env, 1.0, "none")
    with pytest.warns(
        PremiseWarning, match="9 in period 1 is above max_total_demand, which allowed 3"
    ) as caught:
        infos = play(env, 0)[1]
    assert len(caught) == 1
    assert env.certificate.bound_violations == 1
    assert column(infos, "critical").tolist() == [False, True, False, False, False, False]
    assert "above max_total_demand in 1 of 6 periods" in env.certificate.reason


def test_decimal_demands_that_just_reach_a_total_are_no_breach():
    env = CertifyServiceLevel(make([0.1] * 30, max_total_demand={3: 0.3}, event="unmet"), 1.0)
    assert play(env, 0)[1][-1]["certificate"].holds


@pytest.mark.parametrize("size", [None, 2])
def test_an_order_later_than_max_delay_is_reported_and_still_comes(size):
    settings = {"demand": [5] * 30, "max_demand": 5, "max_delay": 1, "lot_size": 1}
    settings["delay"] = lambda rng, period: 4 if period == 9 else 0
    env = gym.make_vec(INVENTORY, size, **settings) if size else gym.make(INVENTORY, **settings)
    env = (vector if size else wrappers).CertifyServiceLevel(env, 0.8, "none")
    with pytest.warns(PremiseWarning, match="deadline in period 10") as caught:
        infos = play(env, np.full(size or 1, 5.0))[1]
    certificate = np.ravel(infos[-1]["certificate"])[0]
    assert len(caught) == 1
    assert not certificate.holds
    assert certificate.met
    assert certificate.bound_violations == 1
    assert certificate.reason == "an order was later than max_delay in 1 of 30 periods"
    assert (
        np.ravel(infos[13]["delivered"])[0] == np.ravel(infos[13]["order"] + infos[9]["order"])[0]
    )
    assert np.ravel(infos[11]["position"] - infos[11]["stock"])[0] >= 5


def test_a_delay_function_that_fails_changes_nothing():
    answers = iter([-1, 1, 0])
    env = make([3, 4], max_delay=1, delay=lambda rng, period: next(answers))
    env.reset()
    with pytest.raises(ValueError, match="The delay in period 0 must be at least 0"):
        env.step([5.0])
    assert [(x["demand"], x["delivered"]) for x in (env.step([5.0])[4] for _ in range(2))] == [
        (3, 0),
        (4, 10),
    ]


WIDE = {
    "lead_time": 1,
    "delay": [0.7, 0.3],
    "review_period": 3,
    "max_total_demand": {5: 45},
    "min_order": 6,
}


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|symmetric and normalized)")
def test_copies_and_specs_continue_identically_and_the_checker_passes():
    env = make(POISSON, 20, initial_stock=40, **WIDE)
    env = wrappers.ObserveBudget(CertifyFillRate(CertifyServiceLevel(env, 0.8, window=20), 0.9))
    check_env(env, skip_render_check=True)
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    for each in (env, rebuilt):
        each.reset(seed=3)
        each.step([9.0])
    twins = [rebuilt, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(90):
        expected = env.step([9.0])
        assert all(data_equivalence(twin.step([9.0]), expected, exact=True) for twin in twins)


def test_the_classical_and_tuned_policies_work():
    settings = {
        "demand": POISSON,
        "lot_size": 1,
        "event": "unmet",
        "shortage_cost": 9,
        "initial_stock": 40,
        **WIDE,
    }
    envs = gym.make_vec(INVENTORY, 40, **settings)

    def cost(agent):
        return column(play(envs, agent)[1], "cost").mean()

    tuned = tuned_policy(gym.make(INVENTORY, **settings), "base_stock", effort=0.2)
    assert cost(tuned) <= 1.02 * min(cost(BaseStock(envs, level)) for level in range(16, 36, 2))
    assert cost(MovingAverage(envs)) < 1.5 * cost(tuned)
    assert not column(play(envs, AlwaysSafe(envs))[1], "critical").any()


@pytest.mark.parametrize("name", sorted([*set(WIDE) - {"lead_time"}, "max_delay"]))
@pytest.mark.parametrize("solve", [optimal_policy, newsvendor_level])
def test_the_solvers_refuse_what_they_do_not_model(name, solve):
    with pytest.raises(ValueError, match=f"do not model {name}"):
        solve(gym.make("CertInv/LostSales-v0", **{name: WIDE.get(name, 1)}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_total_demand": {3: -1}}, r"max_total_demand\[3\] must be at least 0"),
        ({"max_total_demand": {0: 5}}, "periods in max_total_demand must be at least 1"),
        ({"max_total_demand": {"week": 5}}, "must be a number"),
        ({"max_total_demand": {2: 5, "2": 6}}, "two totals"),
        ({"max_total_demand": 50}, "must be a dict"),
        ({"delay": [0.5, 0.4]}, "add up to 0.9, not 1"),
        ({"delay": [1.5, -0.5]}, "not negative"),
        ({"delay": 2}, "A fixed wait is a lead_time"),
        ({"min_order": 9, "max_order": 8}, "min_order=9 is above the largest order, 8"),
        ({"review_period": 0}, "at least 1"),
        ({"max_delay": 1.5}, "whole number"),
        ({"review_period": 3, "max_order": 29}, "cannot keep up with the 30 that 3 periods"),
        (
            {"shelf_life": 3, "review_period": 2, "max_delay": 2},
            "shelf_life=3 with max_delay=2 and review_period=2",
        ),
        ({"max_delay": 3}, "max_delay=3 .* no order can prevent 3"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CertifyServiceLevel(make([1] * 40, **settings))


def test_a_system_with_totals_is_still_a_value():
    system = InventorySystem(max_demand=9, max_total_demand={"7": 40})
    assert system.max_total_demand == {7: 40}
    assert {system} == {pickle.loads(pickle.dumps(system))}
    with pytest.raises(TypeError, match="cannot be changed"):
        system.max_total_demand[7] = 1
