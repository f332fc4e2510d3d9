"""However reports are rounded, a certificate never counts fewer events than there really were."""

import json
import warnings
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.wrappers import CertifyServiceLevel

from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")

ROUNDINGS = {
    "float64": float,
    "float32": lambda x: np.float32(float(x)),
    "float32 in a float": lambda x: float(np.float32(float(x))),
    "seven digits": lambda x: float(f"{float(x):.7g}"),
}


class TrueShop:
    """A stocking point in exact fractions, written apart from the library's own period."""

    def __init__(self, system):
        self.system = system
        self.shelf = [Fraction(0)] * (system.shelf_life or 1)  # newest first
        self.open_orders = [Fraction(0)] * system.deadline
        self.events = 0

    def receive(self, order, early):
        queue = [*self.open_orders, Fraction(order)]
        due = self.system.max_delay + 1 if early else 1
        self.delivered = sum(queue[:due])
        self.open_orders = [Fraction(0)] * (due - 1) + queue[due:]
        self.shelf[0] += self.delivered

    def sell(self, demand):
        system = self.system
        level = sum(self.shelf) - demand
        if system.event == "unmet":
            self.events += level < -1e-13 * system.max_demand  # less than that is a tie in float64
        else:
            self.events += level <= system.critical_level
        self.sales = demand + min(level, 0)
        if system.backorders:
            self.shelf = [level]
            return
        for age in reversed(range(len(self.shelf))):
            taken = min(self.shelf[age], demand)
            self.shelf[age] -= taken
            demand -= taken
        if system.shelf_life:
            self.shelf = [Fraction(0), *self.shelf[:-1]]

    def count(self, rounded):
        ages = [rounded(x) for x in self.shelf] if self.system.shelf_life else None
        pipeline = [rounded(x) for x in self.open_orders]
        return {"stock": rounded(sum(self.shelf)), "pipeline": pipeline, "ages": ages}

    def close_call(self, rng):
        """A demand that is often within a rounding of what the shelf holds."""
        most = Fraction(self.system.max_demand)
        held = sum(self.shelf)
        near = held * Fraction(1 + rng.choice([-3e-8, 3e-8, 1e-6]))
        choices = [most, near, near, Fraction(rng.random()) * most, most / 10**8, Fraction(0)]
        return min(max(choices[rng.integers(len(choices))], 0), most)


class ReportingEnv(gym.Env):
    def __init__(self, system, rounded, *, reports_delivery=True, demand=None, early=0.5, cap=8):
        self.system = system
        self.rounded = rounded
        self.reports_delivery = reports_delivery
        self.demand = demand
        self.early = early
        self.action_space = gym.spaces.Box(0, cap * system.max_demand, (1,), np.float64)
        dtype = np.float32 if isinstance(rounded(1), np.float32) else np.float64
        self.observation_space = gym.spaces.Box(-1e30, 1e30, (1,), dtype)
        self.nothing = np.zeros(1, dtype)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.shop = TrueShop(self.system)
        self.period = 0
        return self.nothing, self.shop.count(self.rounded)

    def step(self, action):
        shop = self.shop
        shop.receive(float(action[0]), early=self.np_random.random() < self.early)
        demand = self.demand(self.period) if self.demand else shop.close_call(self.np_random)
        shop.sell(Fraction(demand))
        self.period += 1
        info = shop.count(self.rounded) | {"demand": self.rounded(demand)}
        if self.reports_delivery:
            info["delivered"] = self.rounded(shop.delivered)
        return self.nothing, 0.0, False, False, info


def run_wrapped(world, agent, periods, level, seed=0):
    env = CertifyServiceLevel(
        world, level, "none", system=world.system, read_state=lambda _, info: info, periods=periods
    )
    env.reset(seed=seed)
    for period in range(periods):
        env.step(np.array([agent(period)]))
        if env.certificate.holds and world.rounded is not ROUNDINGS["seven digits"]:
            assert env.certificate.protected
    return env.certificate


def random_system(rng):
    rules = [{}, {"backorders": True}, {"shelf_life": 3}][rng.integers(3)]
    return InventorySystem(
        max_demand=float(rng.choice([2, 5, 1000.5])),
        lead_time=int(rng.integers(3)),
        max_delay=int(rng.random() < 0.3),
        event=str(rng.choice(["unmet", "unmet", "critical"])),
        **rules,
    )


def awkward_orders(system, rng):
    most = system.max_demand
    return lambda _: float(rng.choice([0, most * (1 - 2e-8), most / 3, 0.7, rng.random() * most]))


@pytest.mark.parametrize("sales", [np.float32(0.7), float(np.float32(0.7)), 0.7])
def test_a_sell_out_that_was_rounded_is_an_event(sales):
    system = InventorySystem(max_demand=2, lot_size=0.1, event="unmet")
    certifier = Certifier(system, 100, gain="none")
    for _ in range(5):
        certifier.order(0.7)
        certifier.observe(sales=sales, delivered=0.7, stock=0)
    assert certifier.certificate.events == 5
    assert certifier.order(0.7) >= 2


@pytest.mark.parametrize("count", [0, None])
@pytest.mark.parametrize("sales", [6.66666, 6.666666, 6.6666, 6.66])
def test_a_sell_out_that_was_cut_short_is_an_event(sales, count):
    certifier = Certifier(InventorySystem(max_demand=10, event="unmet"), 100, gain="none")
    certifier.order(20 / 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PremiseWarning)  # a count of 0 may also be a miscount
        certifier.observe(sales=sales, delivered=20 / 3, stock=count)
    assert certifier.certificate.events == 1


def test_sales_that_leave_an_item_are_no_event():
    certifier = Certifier(InventorySystem(max_demand=10, lot_size=1), 100, gain="none")
    certifier.order(7)
    certifier.observe(sales=np.float32(6), delivered=7, stock=np.float32(1))
    assert certifier.certificate.events == 0


def test_the_rounding_of_an_open_order_is_no_delivery():
    system = InventorySystem(max_demand=2000, max_delay=1, shelf_life=2, event="unmet")
    world = ReportingEnv(
        system,
        ROUNDINGS["float32"],
        reports_delivery=False,
        demand=lambda period: 1e-6 * (period % 3 == 0),
        early=0,
    )
    certificate = run_wrapped(world, lambda period: 1000.400048 * (period % 3 == 0), 99, 0.5)
    assert world.shop.events == 33
    assert certificate.events == 33


def test_whole_reports_are_not_exact_after_a_fractional_order():
    system = InventorySystem(max_demand=5, lead_time=1, event="unmet")
    world = ReportingEnv(system, ROUNDINGS["float32"], demand=lambda _: 5)
    certificate = run_wrapped(world, lambda _: 4.9999999, 100, 0.95)
    assert certificate.holds
    assert world.shop.events <= certificate.events


def assert_true_to(shop, certificate, rounding):
    if rounding == "seven digits" and not certificate.holds:
        return  # that is coarser than the audit and the guard allow for, so they may give up
    assert certificate.holds
    assert shop.events <= certificate.events


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_wrapper_misses_no_event(rounding, seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    world = ReportingEnv(system, ROUNDINGS[rounding], reports_delivery=seed % 2)
    certificate = run_wrapped(world, awkward_orders(system, rng), 40, 0.7, seed)
    assert_true_to(world.shop, certificate, rounding)


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_certifier_misses_no_event(rounding, seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng)
    rounded = ROUNDINGS[rounding]
    agent = awkward_orders(system, rng)
    shop = TrueShop(system)
    certifier = Certifier(system, 40, 0.7, gain="none")
    for period in range(40):
        order = certifier.order(agent(period))
        assert order < 9 * system.max_demand
        shop.receive(order, early=rng.random() < 0.5)
        demand = shop.close_call(rng)
        shop.sell(demand)
        report = {"demand": rounded(demand)}
        if seed % 3 == 0 and not system.backorders:
            report = {"sales": rounded(shop.sales)}
        if seed % 2:
            report |= shop.count(rounded)
        certifier.observe(**report, delivered=rounded(shop.delivered))
    certificate = certifier.certificate
    assert_true_to(shop, certificate, rounding)
    assert Certifier.from_json(certifier.to_json()).certificate == certificate


@pytest.mark.parametrize("seed", range(20))
def test_a_cap_at_max_demand_leaves_no_room_for_rounding_and_needs_none(seed):
    rng = np.random.default_rng(seed)
    system = InventorySystem(max_demand=1000.5, lead_time=seed % 3, event="unmet")
    world = ReportingEnv(system, ROUNDINGS["float32"], reports_delivery=seed % 2, cap=1)
    certificate = run_wrapped(world, awkward_orders(system, rng), 40, 0.7, seed)
    assert_true_to(world.shop, certificate, "float32")


def test_a_fault_in_a_guard_shows_as_unprotected(monkeypatch):
    monkeypatch.setattr(FastGuard, "certify", lambda self, state, proposed, wanted: proposed)
    system = InventorySystem(max_demand=5, lead_time=2, initial_stock=20)
    certifier = Certifier(system, 10, 1.0, gain="none")
    for _ in range(2):
        certifier.order(0)
        certifier.observe(5, delivered=0)
    assert certifier.certificate.holds
    assert not certifier.certificate.protected
    assert "no longer protected" in str(certifier.certificate)


def test_a_renewal_remembers_overdue_goods():
    system = InventorySystem(max_demand=5, max_delay=1, initial_stock=30, lot_size=1)
    certifier = Certifier(system, 10, 0.9, gain="none")
    certifier.order(4)
    certifier.observe(1, delivered=0)
    certifier.order(0)
    with pytest.warns(PremiseWarning, match="deadline"):
        certifier.observe(1, delivered=0)
    renewed = Certifier.from_json(certifier.renewed().to_json())
    renewed.order(0)
    renewed.observe(1, delivered=4)
    assert renewed.certificate.holds
    assert renewed.stock == 31


def test_a_ledger_of_version_3_opens_whole():
    text = (ROOT / "tests/data/certifier-v3.json").read_text()
    certifier = Certifier.from_json(text)
    assert json.loads(certifier.to_json()) == json.loads(text)  # a new field needs a new version
    assert certifier.certificate.holds
    assert certifier.certificate.events == 1  # its second period sold out
