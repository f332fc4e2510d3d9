"""Events are those of books kept in exact fractions, however long rounding has had to pile up."""

import copy
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem
from certinv_gym.wrappers import CertifyServiceLevel, vector

from support import column, make, play

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")


def exact_events(rules, unit, orders, demands):
    """Recount in whole numbers of ``unit``, batch by batch."""

    def count(quantity):
        assert abs(Fraction(quantity) / unit - round(Fraction(quantity) / unit)) < 1e-5
        return round(Fraction(quantity) / unit)

    shelf = [count(rules.get("initial_stock", 0))]
    owed = 0
    events = []
    arriving = [*rules.get("initial_pipeline", [0] * rules.get("lead_time", 0)), *orders]
    for delivery, demand in zip(arriving, demands, strict=False):
        shelf[0] += count(delivery)
        owed = owed * rules.get("backorders", False) + count(demand)
        for age in sorted(range(len(shelf)), reverse=rules.get("issue") != "lifo"):
            taken = min(shelf[age], owed)
            shelf[age] = shelf[age] - taken
            owed = owed - taken
        low = sum(shelf) <= count(rules.get("critical_level", 0))
        events.append(owed > 0 if rules.get("event") == "unmet" else low)
        if "shelf_life" in rules:
            shelf = [0, *shelf][: rules["shelf_life"]]
    return events


def draw_down(seed):
    """A shelf that empties exactly after a long time, and orders that then often tie."""
    rng = np.random.default_rng(seed)
    unit = Fraction(*[(1, 10), (1, 100), (7, 1000), (1, 3), (10001, 10)][seed % 5])
    top = int(rng.choice([3, 7, 29]))
    steady = rng.random() < 0.5
    length = int(rng.choice([5, 250, 900]))
    units = np.full(length + 80, top) if steady else rng.integers(0, top + 1, length + 80)
    units[length : length + 3] = 0  # the empty shelf stays empty while nobody comes
    event = [{}, {"critical_level": float(2 * unit)}, {"event": "unmet"}][rng.integers(3)]
    life = {"shelf_life": length + 5, "issue": rng.choice(["fifo", "lifo"]).item()}
    storage = [{}, {"backorders": True}, life if length < 900 else {}][rng.integers(3)]
    rules = {
        "max_demand": float(top * unit),
        "lot_size": float(unit),
        "lead_time": int(rng.choice([0, 2])),
        "initial_stock": float(
            (int(units[:length].sum()) + 2 * ("critical_level" in event)) * unit
        ),
        **event,
        **storage,
    }
    proposed = [0.0] * length + [float(top * unit) * (rng.random() < 0.7) for _ in range(80)]
    return rules, unit, [float(int(x) * unit) for x in units], proposed


def test_a_long_draw_down_does_not_hide_an_empty_shelf():
    rules = {"max_demand": 0.3, "lot_size": 0.1, "initial_stock": 75}
    infos = play(CertifyServiceLevel(make([0.3] * 365, **rules)), 0)[1]
    events = exact_events(rules, Fraction(1, 10), column(infos, "order"), [0.3] * 365)
    assert sum(events) == infos[-1]["certificate"].events
    assert sum(events) <= 18


@pytest.mark.parametrize("rules", [{}, {"backorders": True}, {"shelf_life": 3}])
def test_rounding_is_no_shortage(rules):
    infos = play(make([0.1, 0.2, 0], event="unmet", initial_stock=0.3, **rules), 0)[1]
    assert not column(infos, "critical").any()
    assert not column(infos, "unmet").any()
    assert infos[-1]["stock"] == 0


def test_a_start_that_exactly_covers_the_lead_time_is_not_refused():
    env = make([0.1] * 9, 0.1, event="unmet", initial_stock=0.3, lead_time=3)
    assert not column(play(CertifyServiceLevel(env, 1.0), 0)[1], "critical").any()
    env = make([0.9] * 9, 0.9, event="unmet", lot_size=0.3, max_order=0.9)
    assert not column(play(CertifyServiceLevel(env, 1.0), 0)[1], "critical").any()


@pytest.mark.parametrize(("top", "short"), [(1e14, 1), (1e6, 1e-3), (1, 1e-9)])
def test_a_small_true_shortage_still_counts(top, short):
    demand = [top] * 300 + [top + short]
    env = make(demand, 2 * top, event="unmet", backorders=True)
    assert column(play(env, top)[1], "critical").tolist() == [False] * 300 + [True]


@pytest.mark.parametrize("seed", range(60))
def test_bare_and_certified_events_equal_those_of_exact_books(seed):
    rules, unit, demand, proposed = draw_down(seed)
    level = 1 - 8 / len(demand)
    gain = ["none", "paced"][seed % 2]
    batch = gym.make_vec("CertInv/Inventory-v0", 1, demand=demand, **rules)
    for env, plan, most in (
        (make(demand, **rules), proposed, len(demand)),
        (CertifyServiceLevel(make(demand, **rules), level, gain), proposed, 8),
        (vector.CertifyServiceLevel(batch, level, gain), [[x] for x in proposed], 8),
    ):
        infos = play(env, plan)[1]
        events = exact_events(rules, unit, column(infos, "order").ravel(), demand)
        assert column(infos, "critical").ravel().tolist() == events
        assert sum(events) <= most


@pytest.mark.parametrize("seed", range(30))
def test_a_certifier_counts_as_exact_books_do(seed):
    rules, unit, demand, proposed = draw_down(seed)
    certifier = Certifier(InventorySystem(**rules), len(demand), 1 - 8 / len(demand), gain="none")
    orders = []
    for wanted, asked in zip(proposed, demand, strict=True):
        orders.append(certifier.order(wanted))
        counted = seed % 2 and "shelf_life" not in rules and len(orders) % 40 == 11
        rehearsal = copy.deepcopy(certifier) if counted else certifier
        rehearsal.observe(asked)
        if counted:
            certifier.observe(asked, stock=float(round(Fraction(rehearsal.stock) / unit) * unit))
    assert certifier.certificate.holds
    assert certifier.certificate.events == sum(exact_events(rules, unit, orders, demand))


class NaiveBooks(gym.Env):
    """Somebody else's float64 books, which drift."""

    action_space = gym.spaces.Box(0, 9, (1,), np.float64)

    def __init__(self, demand, dtype):
        self.demand = demand
        self.observation_space = gym.spaces.Box(0, 99, (1,), dtype)

    def reset(self, *, seed=None, options=None):
        self.stock = 75.0
        self.coming = iter(self.demand)
        return np.array([self.stock], self.observation_space.dtype), {}

    def step(self, action):
        demand = next(self.coming)
        self.stock = max(self.stock + action[0] - demand, 0.0)
        seen = np.array([self.stock], self.observation_space.dtype)
        return seen, 0.0, False, False, {"order": action[0], "demand": demand}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_drift_in_somebody_elses_books_does_not_hide_an_empty_shelf(dtype):
    rules = {"max_demand": 0.3, "lot_size": 0.1}
    demand = [0.3] * 250 + [0] * 50 + [0.3] * 65
    env = CertifyServiceLevel(
        NaiveBooks(demand, dtype),
        gain="none",
        system=InventorySystem(**rules),
        read_state=lambda seen, info: {"stock": seen[0], "demand": info.get("demand")},
        periods=365,
    )
    infos = play(env, 0)[1]
    rules["initial_stock"] = 75
    events = exact_events(rules, Fraction(1, 10), column(infos, "order"), demand)
    assert sum(events) == 18
    assert env.certificate.events == 18
    assert env.certificate.holds is True


@pytest.mark.parametrize("lead_time", [0, 1])
def test_the_guard_allows_for_the_drift_that_the_books_have(lead_time):
    """A huge batch that expires leaves more drift than the guard's usual margin."""
    rules = {"shelf_life": 2, "lead_time": lead_time, "max_order": 1e12, "initial_stock": 3}
    env = CertifyServiceLevel(make([1.0] * 12, 1, **rules), 1.0, "none")
    assert not column(play(env, [1e11 + 0.3, 0.5, 0, 0] * 3)[1], "critical").any()
