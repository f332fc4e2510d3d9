"""The certificate around environments that are not ours."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import InventorySystem, PremiseWarning
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval

from support import column, make, play

STOKASTA = InventorySystem(max_demand=20, backorders=True, event="unmet")


def read_stokasta(observation, info):
    return {"stock": observation[0], "demand": info.get("demand")}


def stokasta(**settings):
    env = gym.make("stokasta:stokasta/DynamicInventory-v0", min_state=-500, **settings)
    return CertifyServiceLevel(env, 0.95, system=STOKASTA, read_state=read_stokasta)


@pytest.mark.parametrize("seed", range(3))
def test_stokasta_keeps_the_level_by_its_own_books(seed):
    env = stokasta(max_state=500)
    levels = []
    env.reset(seed=seed)
    for _ in range(1000):  # its own time limit
        observation, _, _, truncated, info = env.step(0)
        levels.append(observation[0])
    assert truncated
    assert info["certificate"].holds
    assert info["certificate"].events == np.sum(np.array(levels) < 0)
    assert 30 <= info["certificate"].events <= 50


def test_stokasta_discarding_stock_withdraws_the_certificate():
    with pytest.warns(PremiseWarning, match="lost stock") as caught:
        infos = play(stokasta(max_state=20), 30)[1]
    assert len(caught) == 1
    assert "the stock is 20 where the description gives" in infos[-1]["certificate"].reason


def test_cost_intervals_on_stokasta_need_a_bound_and_then_cover():
    with pytest.raises(ValueError, match="Pass max_cost"):
        CostInterval(stokasta(max_state=500), 5)
    env = CostInterval(stokasta(max_state=500), 5, max_cost=5000)
    assert env.observation_space.contains(env.reset(seed=0)[0])
    record = play(env, 0)[1][-1]["coverage_record"]
    assert record.holds
    assert record.windows == 996
    assert record.coverage >= 0.95


class Depot(gym.Env):
    """Lead time 2 and lost sales, in float32, with one delivery held up if ``late`` is set."""

    observation_space = gym.spaces.Box(0, 1e6, (3,), np.float32)

    def __init__(self, late=None, action_space=None, start=40):
        self.late = late
        self.start = start
        self.action_space = action_space or gym.spaces.Box(0, 30, (1,), np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.period = 0
        self.books = np.array([self.start, 0, 0], np.float32)
        return self.books.copy(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        stock, due, later = self.books
        if self.period == self.late:
            later = later + due
            due = np.float32(0)
        demand = np.float32(min(self.np_random.uniform(0, 14), 10))
        self.books = np.array([max(stock + due - demand, 0), later, action[0]], np.float32)
        self.period += 1
        return self.books.copy(), 0.0, False, False, {"demand": demand, "out": self.books[0] == 0}


def depot(env, read=None, **settings):
    def read_state(seen, info):
        return {"stock": seen[0], "pipeline": seen[1:], "demand": info.get("demand")}

    system = InventorySystem(**{"max_demand": 10, "lead_time": 2, **settings})
    return CertifyServiceLevel(env, 0.9, system=system, read_state=read or read_state, periods=200)


@pytest.mark.parametrize("seed", range(10))
def test_rounding_to_float32_is_no_disagreement(seed):
    infos = play(depot(Depot()), 0.3, seed)[1]
    assert len(infos) == 200
    assert infos[-1]["certificate"].holds
    assert infos[-1]["certificate"].events == column(infos, "out").sum()
    assert infos[-1]["certificate"].events <= 20


def test_a_late_delivery_withdraws_the_certificate():
    with pytest.warns(PremiseWarning, match="in period 7, the pipeline.*a late delivery"):
        assert not play(depot(Depot(late=7)), 5)[1][-1]["certificate"].holds


def test_a_wrong_issue_rule_in_the_description_is_found():
    def read(seen, info):
        return {"stock": seen[0], "ages": seen[1:4], "demand": info.get("demand")}

    system = InventorySystem(max_demand=10, shelf_life=3)
    env = make([1] * 9, shelf_life=3, issue="lifo")
    with pytest.warns(PremiseWarning, match="another issue rule"):
        play(CertifyServiceLevel(env, system=system, read_state=read), 5)


def test_an_impossible_start_is_refused_at_reset():
    def read(seen, info):
        return {"stock": seen[0], "pipeline": seen[1:]}

    system = InventorySystem(max_demand=10, lead_time=2)
    env = CertifyServiceLevel(Depot(start=0), 1.0, system=system, read_state=read, periods=9)
    with pytest.raises(ValueError, match="no order can prevent 2"):
        env.reset()
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0])


def test_a_state_that_cannot_be_read_withdraws_the_certificate():
    env = depot(Depot(), lambda seen, info: {"stock": seen[0], "pipeline": seen[1:]})
    env.reset()
    with pytest.raises(ValueError, match="'demand' too"):
        env.step([1])
    assert not env.certificate.holds
    with pytest.raises(RuntimeError, match="Call reset"):
        env.step([1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CertifyServiceLevel(Depot()), "describe it"),
        (lambda: CertifyServiceLevel(Depot(), system=STOKASTA, read_state=print), "Pass periods="),
        (lambda: depot(Depot(), max_order=31), "action space ends at 30"),
        (lambda: depot(Depot(action_space=gym.spaces.Box(-1, 1))), "before its actions are"),
        (lambda: depot(Depot(action_space=gym.spaces.Box(0, 30, (2,)))), "one order in items"),
        (lambda: depot(Depot(action_space=gym.spaces.Discrete(5))), "cannot keep up"),
        (lambda: depot(Depot(), lambda seen, info: {"stock": 1}).reset(), "pipeline must hold 2"),
        (lambda: depot(Depot(), lambda seen, info: {"stok": 1}).reset(), "Did you mean 'stock'"),
        (lambda: depot(Depot(), lambda seen, info: 3).reset(), "must return a dict"),
    ],
)
def test_bad_descriptions(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "rules",
    [
        {"max_demand": 1e8, "lot_size": 1, "event": "unmet"},
        {"max_demand": 1e8, "lot_size": 1},
        {"max_demand": 0.1, "critical_level": 0.1, "initial_stock": 0.1},
        {"max_demand": 7.3, "backorders": True, "max_order": 9},
    ],
)
def test_float64_books_behind_a_float32_observation_are_not_miscounted(rules, seed):
    rng = np.random.default_rng(seed)
    top = rules["max_demand"]
    series = np.minimum(top * rng.uniform(-0.5, 2.5, 300).clip(0), top)
    rules = {"max_order": 3 * top, **rules}
    env = CertifyServiceLevel(
        make(series, **rules),
        0.9,
        "none",
        system=InventorySystem(**rules),
        read_state=lambda seen, info: {"stock": seen[0], "demand": info.get("demand")},
    )
    infos = play(env, 0)[1]
    assert column(infos, "critical").sum() <= infos[-1]["certificate"].events <= 30
    assert infos[-1]["certificate"].holds


def test_the_environments_own_event_flag_counts_too():
    def read(seen, info):
        return {"stock": seen[0], "pipeline": seen[1:], "demand": info.get("demand"), "event": True}

    assert not play(depot(Depot(), read), 9)[1][-1]["certificate"].holds


def test_the_cap_comes_from_the_action_space():
    def cap(high, **settings):
        space = gym.spaces.Box(0, high, (1,), np.float32)
        return depot(Depot(action_space=space), max_demand=0.5, **settings).system.order_cap

    assert cap(100.1, max_order=100.1) == 100.1
    assert cap(0.7, lot_size=0.1) == pytest.approx(0.7)
    assert cap(np.inf) > 1e12


@pytest.mark.filterwarnings("ignore:.*on trust")
def test_a_trim_to_a_description_does_not_narrow_the_bound_on_cost():
    def read(seen, info):
        return {"stock": info["stock"], "demand": info.get("demand")}

    rules = {"max_demand": 10, "max_order": 1000, "backorders": True}
    env = gym.make("CertInv/Inventory-v0", demand=[0] * 50, **rules)
    env = CertifyServiceLevel(env, 0.9, trim=True, system=InventorySystem(**rules), read_state=read)
    assert play(CostInterval(env, 2), 100)[1][-1]["coverage_record"].holds


@pytest.mark.filterwarnings("ignore:.*on trust")
def test_float64_reports_may_start_with_exactly_enough_stock_under_wider_premises():
    def read(seen, info):
        return {"stock": seen[0], "pipeline": seen[1:2], "demand": info.get("demand")}

    rules = {"max_demand": 10, "lead_time": 1, "event": "unmet", "max_total_demand": {7: 70}}
    rules |= {"initial_stock": 10, "max_order": 40}
    env = gym.make("CertInv/Inventory-v0", demand=[10] * 30, **rules)
    env = gym.wrappers.DtypeObservation(env, np.float64)
    env = CertifyServiceLevel(env, 1.0, "none", system=InventorySystem(**rules), read_state=read)
    assert play(env, 10)[1][-1]["certificate"].holds
