"""The fill rate and the rolling window, by hand."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit

from certinv_gym import InventorySystem, PremiseWarning, wrappers
from certinv_gym.agents.terms import Terms
from certinv_gym.wrappers import (
    CertifyFillRate,
    CertifyServiceLevel,
    DiscreteOrders,
    ObserveBudget,
    vector,
)

from support import column, make, play

WHOLE = {"lot_size": 1, "event": "unmet"}


def test_a_window_gives_its_budget_back():
    env = CertifyServiceLevel(make([10] * 9, **WHOLE), 0.5, "none", window=4)
    infos = play(env, 0)[1]
    assert column(infos, "order").tolist() == [0, 0, 10, 10, 0, 0, 10, 10, 0]
    assert column(infos, "allowance").tolist() == [2, 2, 2, 2, 3, 4, 4, 4, 5]
    assert str(env.certificate) == (
        "Certified for 50% in every 4 periods: at most 2 of 2 allowed events in any window, "
        "service level 44.44% over 9 periods."
    )


def test_the_fill_rate_spends_its_slack_to_the_last_unit():
    env = CertifyFillRate(make([10, 0, 5, 5, 10], **WHOLE), 0.9, "none")
    infos = play(env, 0)[1]
    assert column(infos, "order").tolist() == [9, 9, 0, 5, 4]
    assert column(infos, "fill_rate_slack").tolist() == [0, 0, 0.5, 1, 0]
    assert str(env.fill_rate_certificate) == (
        "Certified for a fill rate of 90%: 3 of 30 unmet, fill rate 90.00% after 5 periods."
    )


def test_the_first_periods_do_not_count_and_a_least_demand_lends_slack():
    env = CertifyFillRate(make([10] * 5, lead_time=2, **WHOLE), 0.9, "none", min_total_demand=100)
    infos = play(env, 0)[1]
    assert column(infos, "order")[:3].tolist() == [0, 10, 10]
    assert env.fill_rate_certificate.unmet == 10
    assert env.fill_rate_certificate.demand == 30


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: CertifyServiceLevel(make(lead_time=4), 0.9, window=30),
            "allows 3 event.*prevent 4.*0.8666.*window to 40",
        ),
        (
            lambda: CertifyFillRate(make(lead_time=3, max_order=10, backorders=True)),
            "backlog.*raise max_order",
        ),
        (
            lambda: CertifyFillRate(make(max_delay=2, max_order=12, **WHOLE), 0.9),
            "prevent 16 of 20.*min_total_demand=160",
        ),
        (lambda: CertifyFillRate(make(), 98), r"pass 0\.98"),
        (lambda: CertifyFillRate(make(), None), "must be a number"),
        (lambda: CertifyFillRate(make(), gain="tangent"), "'paced', 'none'"),
        (lambda: CertifyFillRate(make(), min_total_demand=-1), "at least 0"),
        (lambda: CertifyFillRate(CertifyFillRate(make())), "is inside CertifyFillRate"),
        (lambda: CertifyServiceLevel(make(), window=0), "at least 1"),
        (
            lambda: CertifyServiceLevel(make(), window=5, bound="rising"),
            "bound cannot go with window",
        ),
    ],
)
def test_what_cannot_be_kept_is_refused_with_numbers(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def both(w, env):
    return w.CertifyFillRate(w.CertifyServiceLevel(env, 0.8, window=10), 0.9)


def test_an_outer_time_limit_cuts_neither_short_and_the_length_changes_no_order():
    short, long = (TimeLimit(both(wrappers, make([10] * n)), 15) for n in (15, 99))
    assert np.array_equal(*(column(play(env, 0)[1], "order") for env in (short, long)))
    for name in ("certificate", "fill_rate_certificate"):
        record = long.get_wrapper_attr(name)
        assert record.holds
        assert record.complete


class Endless(gym.Env):
    observation_space = gym.spaces.Box(0, 99, (1,), np.float64)
    action_space = gym.spaces.Discrete(30)

    def reset(self, *, seed=None, options=None):
        self.stock = 0
        return np.zeros(1), {}

    def step(self, action):
        self.stock = max(self.stock + action - 10, 0)
        return np.array([self.stock], float), 0.0, False, False, {"demand": 10, "delivered": action}


def test_somebody_elses_environment_may_run_for_ever():
    def read(seen, info):
        return {"stock": seen[0], **info}

    described = {"system": InventorySystem(max_demand=10, event="unmet"), "read_state": read}
    env = CertifyFillRate(CertifyServiceLevel(Endless(), 0.8, window=10, **described), 0.9)
    env.reset()
    assert not any(env.step(0)[3] for _ in range(500))
    assert env.fill_rate_certificate.fill_rate >= 0.9
    assert env.env.certificate.holds
    assert env.env.certificate.periods == 500


def test_a_failed_premise_warns_once_and_voids_both():
    env = both(wrappers, make([10, 11, 10, 10], lot_size=1))
    with pytest.warns(PremiseWarning) as caught:
        info = play(env, 11)[1][-1]
    assert len(caught) == 1
    for record in (info["certificate"], info["fill_rate_certificate"]):
        assert not record.holds
        assert record.met
        assert record.protected
        assert record.bound_violations == 1


def test_a_broken_fill_rate_stays_broken():
    env = CertifyFillRate(make([30] + [10] * 40, **WHOLE), 0.9)
    with pytest.warns(PremiseWarning):
        record = play(env, 10)[1][-1]["fill_rate_certificate"]
    assert record.fill_rate > 0.9
    assert not record.met
    assert not record.protected
    assert str(record).endswith("The promise is broken.")


class Halving(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.asarray(action) / 2)


def test_a_hidden_change_between_two_certificates_is_caught():
    env = CertifyFillRate(Halving(CertifyServiceLevel(make(), 0.0)), 0.9)
    env.reset()
    with pytest.raises(RuntimeError, match="changed the certified order"):
        env.step([0.0])
    assert not env.fill_rate_certificate.holds
    assert not env.fill_rate_certificate.protected


def test_a_users_gain_is_told_the_slack_or_the_window():
    told = []
    for wrap in (CertifyFillRate, lambda *x: CertifyServiceLevel(*x, window=2)):
        play(wrap(make([10] * 3, **WHOLE), 0.5, lambda status: told.append(status) or 0), 6)
    assert dataclasses.astuple(told[1]) == (1, 1, 6, 0, 0, 10)
    assert [(x.periods, x.events, x.bound) for x in told[3:]] == [(2, 0, 1), (2, 1, 1), (2, 0, 1)]


def test_the_budget_observation_shows_each_promise():
    env = ObserveBudget(
        CertifyServiceLevel(
            CertifyFillRate(make([10] * 9, **WHOLE), 0.5, "none"), 0.5, "none", window=4
        )
    )
    assert env.observation_names[-3:] == ("budget_left", "budget_soon", "slack_left")
    env.reset()
    assert [env.step([order])[0][-3:].tolist() for order in (7.5, 10.0)] == [
        pytest.approx([0.5, 0.5, 0.3]),
        pytest.approx([0.5, 1.0, 0.8]),
    ]


@pytest.mark.parametrize("rules", [{"lead_time": 1}, {"review_period": 2, "min_order": 3}])
@pytest.mark.parametrize("trim", [False, True])
def test_the_masks_mark_the_orders_that_stand(rules, trim):
    def stacked(w, env):
        env = w.CertifyServiceLevel(
            w.CertifyFillRate(env, 0.7, "none", trim), 0.6, "none", window=5
        )
        return w.DiscreteOrders(env)

    settings = {"demand": {"kind": "poisson", "mean": 2}, "max_demand": 4, **WHOLE, **rules}
    env = stacked(wrappers, gym.make("CertInv/Inventory-v0", **settings))
    batch = stacked(vector, gym.make_vec("CertInv/Inventory-v0", 2, **settings))
    env.reset(seed=0), batch.reset(seed=0)
    for period in range(20):
        stand = [copy.deepcopy(env).step(k)[4]["order"] == k for k in range(env.action_space.n)]
        assert env.action_masks().tolist() == stand
        assert batch.action_masks()[0].tolist() == stand
        env.step(period % 3), batch.step([period % 3] * 2)


def test_where_no_action_is_enough_the_largest_is_marked():
    env = DiscreteOrders(CertifyServiceLevel(make(**WHOLE), 1.0), max_order=2)
    env.reset()
    assert env.action_masks().tolist() == [False, False, True]
    assert DiscreteOrders(make(**WHOLE), max_order=2).action_masks().all()


@pytest.mark.parametrize("terms", [Terms(fill_rate=0.95), Terms(0.9, window=30)], ids=str)
def test_a_neighbours_events_change_no_order_in_a_batch(terms):
    envs = terms.wrap(gym.make_vec("CertInv/LostSales-v0", 8, initial_stock=40))
    together = column(play(envs, lambda _: np.zeros(8))[1], "order")
    alone = play(terms.wrap(gym.make("CertInv/LostSales-v0", initial_stock=40)), 0, seed=5)[1]
    assert together[:, 5].tolist() == column(alone, "order").tolist()


def test_an_early_end_withdraws_the_share_of_periods_and_not_the_fill_rate():
    class Ending(gym.Wrapper):
        def step(self, action):
            seen, reward, _, truncated, info = self.env.step(action)
            self.steps = getattr(self, "steps", 0) + 1
            return seen, reward, self.steps == 10, truncated, info

    env = Ending(gym.make("CertInv/Inventory-v0", demand=[10] * 100, max_demand=10))
    env = CertifyFillRate(CertifyServiceLevel(env, 0.9, "none"), 0.8, "none")
    with pytest.warns(PremiseWarning, match="ended after 10 periods"):
        last = play(env, 0)[1][-1]
    assert not last["certificate"].holds
    assert last["fill_rate_certificate"].holds
