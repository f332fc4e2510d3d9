"""Around float32 reports, a promise is kept or is refused before the first step."""

import itertools
from contextlib import nullcontext
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem, PremiseWarning, SerialSystem
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel

from support import column, play

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")


class Shop(gym.Env):
    """Keeps its books in ``books`` and reports them in float32. Demand seeks out ties."""

    def __init__(self, system, high, books=np.float64, style="largest", start=0.0, seen=np.float32):
        self.system = system
        self.books = books
        self.style = style
        self.start = start
        self.action_space = gym.spaces.Box(0, high, (1,), np.float32)
        self.observation_space = gym.spaces.Box(-1e30, 1e30, (1,), seen)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.stock = self.books(self.start)
        self.pipeline = [self.books(0)] * self.system.lead_time
        return np.zeros(1, self.observation_space.dtype), self.report()

    def report(self):
        return {"stock": np.float32(self.stock), "pipeline": np.float32(self.pipeline)}

    def step(self, action):
        system = self.system
        rng = self.np_random
        delivery, *self.pipeline = [*self.pipeline, self.books(action[0])]
        share = 1.0
        if self.style == "mixed":
            share = rng.choice([1, 1, 1, 1, 1 - 1e-7, 0.5, 0, rng.random()])
        demand = self.books(system.max_demand * share)
        level = self.stock + delivery - demand
        self.stock = level if system.backorders else max(level, self.books(0))
        event = level < 0 if system.event == "unmet" else level <= system.critical_level
        info = {**self.report(), "demand": np.float32(demand), "real": event}
        return np.zeros(1, self.observation_space.dtype), 0.0, False, False, info


def read(seen, info):
    return {key: info.get(key) for key in ("stock", "pipeline", "demand")}


def certified(shop, periods=300, level=0.95):
    return CertifyServiceLevel(
        shop, level, "none", system=shop.system, read_state=read, periods=periods
    )


def kept(env, agent, seed=0):
    """Whether the promise was accepted. If so, it must have been kept."""
    try:
        env = env()
        env.reset(seed=seed)
    except ValueError as error:
        assert "max_order" in str(error) or "initial_stock" in str(error)  # noqa: PT017
        return False
    infos = play(env, agent, seed)[1]
    certificate = infos[-1]["certificate"]
    assert certificate.holds, (certificate, env.system)
    assert column(infos, "real").sum() <= certificate.budget, env.system
    return True


@pytest.mark.parametrize("top", [2.5, 10])
def test_a_cap_equal_to_max_demand_keeps_the_promise(top):
    shop = Shop(InventorySystem(max_demand=top, event="unmet"), top)
    assert kept(lambda: certified(shop), 0)


def test_an_action_space_that_ends_a_rounding_short_is_refused():
    system = InventorySystem(max_demand=0.7, lot_size=0.1, event="unmet")
    with pytest.raises(ValueError, match=r"0\.69999998.*max_demand=0\.7.*Widen"):
        certified(Shop(system, 0.7))


@pytest.mark.parametrize("books", [np.float32, np.float64])
@pytest.mark.parametrize("top", [0.3, 0.7, 2.5, 10])
def test_no_tight_cap_is_accepted_and_then_fails(top, books):
    accepted = 0
    for seed, (event, backorders, lead_time, room, start) in enumerate(
        itertools.product(
            [{"event": "unmet"}, {}, {"critical_level": top / 2}],
            [False, True],
            [0, 2],
            [1, 1 + 2e-7, 1.5, 1.5 + 2e-7],
            [0, 4],
        )
    ):
        rng = np.random.default_rng(seed)
        rules = {"lead_time": lead_time, "backorders": backorders, **event}
        system = InventorySystem(max_demand=top, lot_size=rng.choice([None, top / 5]), **rules)
        shop = Shop(system, top * room, books, rng.choice(["largest", "mixed"]), start * top)

        def agent(seen, rng=rng):
            return top * rng.choice([0, 0, 0.26, 0.74])

        accepted += kept(lambda shop=shop: certified(shop, 80), agent, seed)
    assert accepted > 40


def test_float32_in_the_info_is_allowed_for_though_the_observation_is_float64():
    system = InventorySystem(max_demand=0.7, lot_size=1e-8, event="unmet", lead_time=1)
    assert kept(lambda: certified(Shop(system, 9, style="mixed", seen=np.float64)), 0.21)


def test_a_deep_backlog_does_not_outgrow_the_allowance_for_rounding():
    system = InventorySystem(max_demand=0.7, backorders=True)
    assert kept(lambda: certified(Shop(system, np.inf), 6000, 0.1), 0)


class Exact(Shop):
    """Keeps exact books, and meets ``demands`` in turn."""

    def __init__(self, system, high, demands, start=0):
        super().__init__(system, high, lambda x: Fraction(float(x)), start=start)
        self.demands = itertools.cycle(map(Fraction, demands))

    def report(self):
        seen = np.float32([float(x) for x in (self.stock, *self.pipeline)])
        return {"stock": seen[0], "pipeline": seen[1:]}

    def step(self, action):
        delivery, *self.pipeline = [*self.pipeline, self.books(action[0])]
        level = self.stock + delivery - (demand := next(self.demands))
        self.stock = level if self.system.backorders else max(level, 0)
        info = {**self.report(), "demand": np.float32(float(demand)), "real": level < 0}
        info["exact"] = demand, min(max(-level, 0), demand)
        return np.zeros(1, np.float32), 0.0, False, False, info


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("demands", [["0.1", 1, 10], ["0.3", 2, 10], ["0.7", 3, 3, 10]])
def test_a_stock_that_rounds_to_a_whole_number_hides_no_shortage(demands, backorders):
    system = InventorySystem(max_demand=10, event="unmet", backorders=backorders)
    env = certified(shop := Exact(system, 30, demands))
    infos = play(env, lambda seen: 10 - shop.report()["stock"])[1]
    assert column(infos, "real").sum() <= env.certificate.events
    assert env.certificate.holds


def test_a_tie_that_was_planned_in_whole_numbers_survives_a_fraction():
    system = InventorySystem(max_demand=10, event="unmet", lead_time=3, lot_size=1)
    env = certified(Exact(system, 10, ["9.9999999", *[10] * 19], start=30), 20, 1.0)
    assert play(env, 0)[1][-1]["certificate"].holds


def least_slack(infos, rate):
    slacks = (
        (1 - Fraction(rate)) * demand - unmet for demand, unmet in (x["exact"] for x in infos)
    )
    return min(itertools.accumulate(slacks))


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("demand", ["0.7", 100_000_003])
def test_rounding_does_not_add_up_in_a_fill_rate(demand, backorders):
    system = InventorySystem(max_demand=float(demand), backorders=backorders)
    shop = Exact(system, 4 * system.max_demand, [demand])
    env = CertifyFillRate(shop, 0.9, "none", system=system, read_state=read, periods=900)
    assert least_slack(play(env, 0)[1], "0.9") >= 0
    assert env.fill_rate_certificate.holds


def test_nor_does_it_in_a_chain():
    def read_chain(seen, info):
        return {"stocks": [info["stock"]], "demand": info.get("demand")}

    shop = Exact(InventorySystem(max_demand=0.7), 2.8, ["0.7"])
    chain = SerialSystem(max_demand=0.7, lead_times=[0])
    env = CertifyFillRate(shop, 0.9, "none", system=chain, read_state=read_chain, periods=900)
    assert least_slack(play(env, 0)[1], "0.9") >= 0
    assert env.fill_rate_certificate.holds


def test_counting_rounding_against_a_fill_rate_does_not_break_it_at_a_tie():
    system = InventorySystem(max_demand=2.5, event="unmet", lead_time=1)
    shop = Exact(system, 2.5, ["2.5"])
    env = CertifyFillRate(shop, 0.5, "none", system=system, read_state=read, periods=20)
    orders = itertools.cycle([2.5, 0, 0])
    assert least_slack(play(env, lambda seen: next(orders))[1][1:], "0.5") >= 0
    assert env.fill_rate_certificate.holds


@pytest.mark.parametrize(
    ("rules", "high", "demand"),
    [
        ({"max_demand": 100, "lot_size": 1}, 1e9, 101),
        ({"max_demand": 1e4, "backorders": True}, 1e7, 10_001),
    ],
)
def test_room_for_rounding_hides_no_demand_above_the_bound(rules, high, demand):
    env = certified(Exact(InventorySystem(**rules), high, [demand]), 20)
    with pytest.warns(PremiseWarning, match=f"{demand} in period 0 is above max_demand"):
        play(env, 0)
    assert env.certificate.bound_violations == 20


def test_a_wide_action_space_costs_no_stock():
    system = InventorySystem(max_demand=100, lot_size=1)
    assert column(play(certified(Exact(system, 1e9, [100]), 20, 1.0), 0)[1], "stock").max() == 1


@pytest.mark.parametrize("rules", [{"review_period": 2}, {"max_total_demand": {3: 7.5}}])
def test_wider_premises_need_to_know_of_float32_from_the_start(rules):
    shop = Shop(InventorySystem(max_demand=2.5, event="unmet", **rules), 25, seen=np.float64)
    with pytest.raises(ValueError, match=r"although the observation is not.*DtypeObservation"):
        certified(shop, 20, 1.0).reset()
    advised = gym.wrappers.DtypeObservation(shop, np.float32)
    advised.system = shop.system
    assert kept(lambda: certified(advised, 20, 1.0), 0)


@pytest.mark.parametrize(("last", "violations"), [(1000, 0), (1001, 1)])
def test_room_for_rounding_hides_no_total_above_its_bound(last, violations):
    system = InventorySystem(max_demand=2000, max_total_demand={3: 3000}, backorders=True)
    env = certified(Exact(system, 1e6, [1000, 1000, last]), 3, 0.5)
    with pytest.warns(PremiseWarning, match="max_total_demand") if violations else nullcontext():
        play(env, 0)
    assert env.certificate.bound_violations == violations


def test_an_order_is_rounded_up_in_float16_too():
    shop = Shop(InventorySystem(max_demand=10.002), 40)
    shop.action_space = gym.spaces.Box(0, 40, (1,), np.float16)
    assert kept(lambda: certified(shop, 20), 0)
