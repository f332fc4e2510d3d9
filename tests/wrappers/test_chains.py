"""The wrappers around chains."""

import pickle
import warnings
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from chains import TheirChain, chains, recount
from hypothesis import assume, given
from hypothesis import strategies as st

from certinv_gym import Certifier, PremiseWarning, SerialSystem, wrappers
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, CostInterval, vector

from support import Adversary, adversaries, column, play, seeded

SERIAL = "CertInv/Serial-v0"
SMALL = {"demand": {"kind": "poisson", "mean": 5}, "lead_times": [1, 0, 2], "periods": 60}
PROMISES = {
    "share": lambda w, env, **x: w.CertifyServiceLevel(env, 0.7, **x),
    "window": lambda w, env, **x: w.CertifyServiceLevel(env, 0.6, window=15, **x),
    "fill rate": lambda w, env, **x: w.CertifyFillRate(env, 0.9, **x),
    "both": lambda w, env, gain="paced", **x: w.CertifyFillRate(
        w.CertifyServiceLevel(env, 0.7, gain=gain), 0.9, gain=gain, **x
    ),
}


class WithinTotals(Adversary):
    def __init__(self, rules, style):
        super().__init__(rules, style)
        self.totals = rules.get("max_total_demand", {})
        self.past = []

    def sample(self, rng, period, stock, delivery):
        room = [(1 - 1e-9) * x - sum(self.past[1 - n :]) for n, x in self.totals.items()]
        self.past.append(max(min([super().sample(rng, period, stock, delivery), *room]), 0))
        return self.past[-1]


def assert_kept(promise, events, demand, unmet, first):
    if promise in ("share", "both"):
        assert sum(events) <= len(events) * 3 // 10
    if promise == "window":
        assert np.convolve(np.array(events, int), np.ones(15)).max() <= 6
    if promise in ("fill rate", "both"):
        asked, lost = (np.cumsum(np.array(x[first:], float)) for x in (demand, unmet))
        assert (lost <= 0.1 * asked + 1e-12 * max(demand)).all()


@seeded(250)
@given(
    chains(),
    st.sampled_from(list(PROMISES)),
    st.sampled_from(["none", "none", "paced"]),
    st.booleans(),
    adversaries,
    st.sampled_from([0, 0.4, 1.2, 1e30]),
    st.booleans(),
)
def test_every_promise_survives_a_recount(rules, promise, gain, trim, demand, greed, between):
    rng = np.random.default_rng(0)
    top = rules["max_demand"]
    env = gym.make(SERIAL, demand=WithinTotals(rules, demand), periods=50, **rules)
    try:
        env = PROMISES[promise](
            wrappers, gym.Wrapper(env) if between else env, gain=gain, trim=trim
        )
    except ValueError as refusal:
        assume("no order can prevent" not in str(refusal))
        raise
    env = CostInterval(env, horizon=3, coverage=0.8)
    stages = len(rules["lead_times"])

    def fitful_agent(observation):
        orders = greed * top * rng.random(stages)
        return np.where(rng.random(stages) < 0.6, orders, 0.0)

    with warnings.catch_warnings():
        warnings.simplefilter("error", PremiseWarning)
        _, infos = play(env, fitful_agent)
    last = infos[-1]
    assert all(last[key].holds for key in last if key.endswith(("certificate", "record")))
    levels = recount(rules, infos)
    asked = column(infos, "demand")
    critical = Fraction(rules["critical_level"])
    events = [x <= critical if rules["event"] == "critical" else x < -1e-13 * top for x in levels]
    unmet = [min(max(-x, 0), d) for x, d in zip(levels, asked, strict=True)]
    assert_kept(promise, events, asked, unmet, sum(rules["lead_times"]))


@pytest.mark.parametrize("promise", PROMISES)
@pytest.mark.parametrize(
    "rules",
    [
        {
            "lot_size": 1,
            "event": "unmet",
            "max_orders": [60, 25, 40],
            "initial_stocks": [30, 5, 30],
        },
        {"backorders": True, "max_total_demand": {3: 30}, "warmup": 10},
    ],
)
def test_a_batch_equals_its_single_chains(promise, rules):
    def wrapped(w, env):
        env = w.CostInterval(PROMISES[promise](w, env), horizon=4)
        return w.ScaleForLearning(w.ObserveBudget(env), max_order=10)

    actions = np.random.default_rng(0).uniform(-1, 0.3, (60, 3, 3))
    _, batch = play(wrapped(vector, gym.make_vec(SERIAL, 3, **SMALL, **rules)), list(actions), 5)
    for i in range(3):
        env = wrapped(wrappers, gym.make(SERIAL, **SMALL, **rules))
        _, infos = play(env, list(actions[:, i]), 5 + i)
        for key in ("orders", "proposed_orders", "stocks", "positions", "cost", "cost_upper"):
            assert column(batch, key)[:, i] == pytest.approx(column(infos, key), abs=1e-7)
    assert pickle.loads(pickle.dumps(env)).action_space == gym.spaces.Box(-1, 1, (3,))


def test_orders_are_raised_only_where_they_are_needed():
    rules = {"lead_times": [0, 1], "lot_size": 1, "event": "unmet", "backorders": True}
    env = gym.make(SERIAL, demand=[10] * 5, max_demand=10, initial_stocks=[4, 21], **rules)
    _, infos = play(CertifyServiceLevel(env, 1.0, gain="none"), lambda _: [0, 0])
    assert column(infos, "orders").tolist() == [[6, 0], [10, 5], [10, 10], [10, 10], [10, 0]]
    assert not column(infos, "proposed_orders").any()


@pytest.mark.parametrize("gain", ["tangent", "linear", lambda status: 20 - status.position])
def test_the_other_gains_work_on_each_echelon(gain):
    def service(gain):
        env = CertifyServiceLevel(gym.make(SERIAL, **SMALL), 0.7, gain, "flat")
        infos = play(env, lambda _: [0, 0, 0])[1]
        return column(infos[:10], "orders")[:, -1].sum(), infos[-1]["certificate"].holds

    ordered, holds = service(gain)
    without, _ = service("none")
    assert holds
    assert ordered > without


def test_info_can_keep_the_same_keys():
    env = CertifyServiceLevel(gym.make("CertInv/BeerGame-v0"), record_in_info=False)
    first, infos = play(env, lambda _: [10] * 4)
    shapes = [{key: np.shape(x) for key, x in info.items()} for info in (first, *infos)]
    assert all(each == shapes[0] for each in shapes)


def test_demand_above_the_bound_is_reported_and_orders_stay_guarded():
    demand = [5] * 10 + [200] + [5] * 29
    rules = {"lead_times": [1, 1], "initial_stocks": [30, 30], "backorders": True}
    env = CertifyServiceLevel(gym.make(SERIAL, demand=demand, max_demand=10, **rules), 0.95, "none")
    with pytest.warns(PremiseWarning, match="above max_demand"):
        _, infos = play(env, lambda _: [0, 0])
    assert not infos[-1]["certificate"].holds
    assert not column(infos[-10:], "critical").any()


def test_what_cannot_be_kept_or_is_not_supported_is_refused_by_name():
    env = gym.make(SERIAL, **SMALL, lot_size=1)
    with pytest.raises(ValueError, match=r"add up to 3.*prevent 3.*initial_stocks, or"):
        CertifyServiceLevel(env, 0.99)
    with pytest.raises(ValueError, match=r"max_orders\[1\]=9 cannot keep up"):
        CertifyFillRate(gym.make(SERIAL, **SMALL, max_orders=[50, 9, 50]))
    with pytest.raises(ValueError, match="trim=True inside another"):
        CertifyFillRate(CertifyServiceLevel(env, trim=True))
    with pytest.raises(ValueError, match="DiscreteOrders"):
        wrappers.DiscreteOrders(env)
    with pytest.raises(TypeError, match="Certifier does not support chains"):
        Certifier(env.unwrapped.system, 10)


@pytest.mark.parametrize("stacked", [False, True])
def test_a_wrapper_that_cuts_an_order_upstream_is_caught(stacked):
    class Cutting(gym.Wrapper):
        def step(self, action):
            return self.env.step(action * np.array([1, 1, 0.5]))

    env = gym.make(SERIAL, **SMALL)
    env = CertifyServiceLevel(Cutting(CertifyFillRate(env) if stacked else env), 0.9)
    with pytest.raises(RuntimeError, match="changed the certified order"):
        play(env, lambda _: [5, 5, 5])
    assert not env.certificate.holds


def theirs(env, promise="share", gain="none", **rules):
    system = SerialSystem(lead_times=env.leads, backorders=not env.lost, **rules)
    terms = {"system": system, "read_state": env.read, "periods": len(env.demands)}
    return PROMISES[promise](wrappers, env, gain=gain, **terms)


@pytest.mark.filterwarnings("ignore:.*on trust")
@pytest.mark.parametrize("promise", ["share", "window", "fill rate"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("lost", [True, False])
@pytest.mark.parametrize("event", ["critical", "unmet"])
@pytest.mark.parametrize(("top", "high"), [(2.3, 2.4), (0.7, 9.1), (3, 20)])
def test_somebody_elses_chain_keeps_the_promise(promise, dtype, lost, event, top, high):
    demands = np.where(np.random.default_rng(1).random(60) < 0.85, top, 0)
    env = TheirChain([1, 0, 1], [1.5 * top, 0, top], demands, high, dtype, lost=lost)
    last = play(theirs(env, promise, max_demand=top, event=event), lambda _: [0, 0, 0])[1][-1]
    assert all(last[key].holds for key in last if key.endswith("certificate"))
    events = [x <= 0 if event == "critical" else x < 0 for x in env.levels]
    assert_kept(promise, events, demands, np.clip(np.negative(env.levels), 0, demands), 2)


@pytest.mark.filterwarnings("ignore:.*on trust")
@pytest.mark.parametrize(("stage", "reason"), [(0, "the stock is"), (1, "stage 2"), (2, "stage 3")])
def test_stock_that_vanishes_at_any_stage_withdraws_the_certificate(stage, reason):
    def theft(period, stocks):
        stocks[stage] -= period == 2
        return stocks

    env = TheirChain([1, 0, 1], [20, 20, 20], [2] * 30, fault=theft)
    with pytest.warns(PremiseWarning, match=f"period 2, {reason}"):
        record = play(theirs(env, max_demand=3), lambda _: [2, 2, 2])[1][-1]["certificate"]
    assert not record.holds
    assert record.met
    assert record.protected


@pytest.mark.filterwarnings("ignore:.*on trust")
@pytest.mark.parametrize("lead", [1, 2])
def test_a_large_stock_upstream_hides_no_short_shipment(lead):
    def short(period, stocks):
        near, (*earlier, latest) = env.roads
        env.roads = near, (*earlier, latest - (period == 2))
        return stocks

    env = TheirChain([1, lead], [20, 10**9], [2] * 30, fault=short)
    with pytest.warns(PremiseWarning, match="period 2, stage 2"):
        assert not play(theirs(env, max_demand=3), lambda _: [2, 2])[1][-1]["certificate"].holds


def test_a_wrong_description_of_a_chain_is_named():
    env = TheirChain([1, 1], [5, 5], [2] * 30)
    terms = {"read_state": env.read, "periods": 30}
    with pytest.raises(ValueError, match="each of the 3 stages"):
        CertifyServiceLevel(env, system=SerialSystem(lead_times=[1, 1, 1], max_demand=3), **terms)
    with pytest.raises(ValueError, match=r"pipelines\[1\] must hold 2"):
        CertifyFillRate(env, system=SerialSystem(lead_times=[1, 2], max_demand=3), **terms).reset()
    with pytest.raises(ValueError, match=r"float32.*at least 3\.003"):
        theirs(TheirChain([1, 1], [5, 5], [2] * 30, 3.0, np.float32), max_demand=3)


@pytest.mark.parametrize("backorders", [True, False])
def test_gym_invmgmt_is_certified_by_its_own_books(backorders):
    env = gym.make("gym_invmgmt:GymInvMgmt/Serial-v0", num_periods=200, backlog=backorders)

    def read_state(seen, info):
        stocks = [seen[2] - seen[1] * backorders, seen[3], seen[4]]
        return {
            "stocks": stocks,
            "pipelines": [seen[5:9], [0, *seen[9:13]], [0]],
            "demand": seen[0],
        }

    system = SerialSystem(
        lead_times=[4, 5, 1],
        max_orders=[500, 100, 500],
        max_demand=45,
        event="unmet",
        backorders=backorders,
    )
    certified = CertifyServiceLevel(env, 0.9, system=system, read_state=read_state, periods=200)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on trust")
        record = play(certified, lambda _: np.zeros(3))[1][-1]["certificate"]
    assert record.holds
    assert record.events == np.count_nonzero(env.unwrapped.U > 1e-9)
    assert 0 < record.events <= 20


@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize("promise", ["share", "window", "fill rate"])
def test_the_rounding_of_a_huge_stock_upstream_hides_no_shortage(promise, stages):
    orders = [0.8] + [1e13] * (stages - 1)
    rules = {"lead_times": [0] * stages, "max_orders": [10, *orders[1:]], "event": "unmet"}
    env = gym.make(SERIAL, demand=[1.0] * 200, max_demand=2, periods=200, **rules)
    env = PROMISES[promise](wrappers, env, gain="none")
    env.reset(seed=0)
    infos = [env.step(orders)[4] for _ in range(200)]
    stock = Fraction(0)
    unmet = []
    for info in infos:
        level = stock + Fraction(info["orders"][0]) - 1
        stock = max(level, 0)
        unmet.append(float(stock - level))
    assert [info["unmet"] for info in infos] == pytest.approx(unmet, abs=1e-9)
    assert_kept(promise, [x > 1e-9 for x in unmet], [1.0] * 200, unmet, 0)


def test_a_stage_that_runs_out_hands_its_rounding_down():
    rules = {"lead_times": [0, 0, 0], "initial_stocks": [0, 0, 75], "event": "unmet"}
    env = gym.make(SERIAL, demand=[0.3] * 251, max_demand=1, periods=251, **rules)
    env.reset(seed=0)
    events = [env.step([0.3, 0.3, 0.0])[4]["critical"] for _ in range(251)]
    assert events == [False] * 250 + [True]


@pytest.mark.parametrize(
    ("name", "rules"),
    [("CertInv/Inventory-v0", {"lead_time": 9}), (SERIAL, {"lead_times": [1, 20, 9]})],
)
def test_demand_on_a_decimal_total_is_within_it_at_any_lead_time(name, rules):
    bounds = {"max_demand": 0.7, "max_total_demand": {2: 1.1}}
    env = gym.make(name, demand=[0.7, 0.4] * 100, periods=200, **bounds, **rules)
    env = CertifyServiceLevel(env, 0.5, gain="none")
    env.reset(seed=0)
    for _ in range(200):
        env.step(env.action_space.low)
    assert env.certificate.holds


@pytest.mark.filterwarnings("ignore:.*on trust")
@pytest.mark.parametrize(
    ("leads", "stocks", "top", "demands"),
    [
        ([1, 0], [5, 0], 2.5, [2.5]),
        ([0], [6.2], 5, [1.2, 5, 5]),
        ([1, 1], [9, 4], 5, [0.5, 0.5, 5, 5, 5]),
    ],
)
def test_a_chain_in_float32_plans_no_tie_that_is_then_too_close_to_call(
    leads, stocks, top, demands
):
    env = TheirChain(leads, stocks, (demands * 60)[:60], 10, np.float32)
    env = theirs(env, max_demand=top, event="unmet", lot_size=1)
    assert play(env, lambda _: [0] * len(leads))[1][-1]["certificate"].holds


@pytest.mark.parametrize("totals", [{1: 2}, {2: 2}])
def test_caps_that_cover_only_what_the_totals_allow_keep_the_promise_in_reach(totals):
    rules = {"lead_times": [2, 0], "max_orders": [4, 2], "initial_stocks": [0, 15], "lot_size": 1}
    demands = [2, 2 * (1 in totals)] * 10
    env = gym.make(
        "CertInv/Serial-v0", demand=demands, max_demand=3, max_total_demand=totals, **rules
    )
    env = CertifyServiceLevel(env, 3 / 7, "none", window=7)
    env.reset(seed=0)
    for _ in demands:
        env.step([0, 0])
        assert env.certinv_core.guard.protects(env.certinv_core.books.state)
    assert env.certificate.holds
