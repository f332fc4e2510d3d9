"""Property tests of both guarantees. They recount from the step info and trust no record."""

import math
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from certinv_gym import RisingBound
from certinv_gym.core.budget import Schedule
from certinv_gym.core.gains import GAINS
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.core.intervals import coverage
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, vector

from support import (
    Adversary,
    adversaries,
    agent_styles,
    column,
    hostile_agent,
    make,
    play,
    seeded,
    systems,
)

levels = st.sampled_from(["0", "0.5", "0.7", "0.8", "0.9", "0.9", "0.95", "0.999", "1"])
lengths = st.one_of(st.integers(1, 12), st.integers(13, 120))
wild_gains = st.sampled_from(
    [lambda s: -math.inf, lambda s: math.inf, lambda s: (-1) ** s.period * 1e-9, lambda s: -5.0]
)
bounds = st.sampled_from([None, None, "flat", "rising", RisingBound(burn_in=5, start=1e3)])
episodes = {
    "rules": systems(),
    "periods": lengths,
    "level": levels,
    "bound": bounds,
    "demand": adversaries,
    "agent": agent_styles,
    "seed": st.integers(0, 99),
}
service_cases = given(
    gain=st.sampled_from([*GAINS]) | wild_gains,
    trim=st.booleans(),
    warmup=st.sampled_from([0, 9]),
    **episodes,
)


def certified(env, *settings):
    try:
        return CertifyServiceLevel(env, *settings)
    except ValueError as error:
        if "cannot keep up" not in str(error) and "no order can prevent" not in str(error):
            raise
    return assume(False)


def check_service(rules, periods, level, bound, demand, agent, seed, gain, trim, warmup):
    env = make(Adversary(rules, demand), periods=periods, warmup=warmup, **rules)
    env = gym.Wrapper(env) if seed % 2 else env  # with a layer between, orders pass as float32
    env = certified(env, float(level), gain, bound, trim)
    infos = play(env, hostile_agent(agent, rules["max_demand"], seed), seed)[1]

    if rules["event"] == "critical":
        left = column(infos, "stock") + column(infos, "waste")
        events = np.cumsum(left <= rules["critical_level"])
    else:
        events = np.cumsum((column(infos, "unmet") > 0) | (column(infos, "stock") < 0))
    assert len(infos) == periods
    assert events[-1] <= (1 - Fraction(level)) * periods
    assert np.all(column(infos, "events") <= column(infos, "allowance"))
    assert np.all(events <= column(infos, "events"))  # rounding residue counts as an event too
    assert trim or np.all(column(infos, "order") >= column(infos, "proposed_order"))
    certificate = infos[-1]["certificate"]
    assert certificate.holds
    assert certificate.service_level >= float(level)


@seeded(1500)
@service_cases
def test_nothing_breaks_the_service_bound(**case):
    check_service(**case)


@pytest.mark.parametrize("gain", ["tangent", "linear", "none"])
@pytest.mark.parametrize("demand", ["maximum", "just enough"])
def test_events_stay_under_equation_9_in_every_period(gain, demand):
    rules = {"max_demand": 50, "critical_level": 0, "event": "critical"}
    env = CertifyServiceLevel(make(Adversary(rules, demand), **rules), 0.95, gain, "rising")
    events = np.cumsum(column(play(env, 0)[1], "critical"))
    assert np.all(events <= 2 + 13 * np.arange(300) / 300)
    assert events[-1] >= 13


predictors = st.sampled_from(
    [None, None, lambda seen: 0.0, lambda seen: (5.0, 1.0), lambda seen: (-1e300, float(seen[0]))]
)
coverage_cases = given(
    horizon=st.sampled_from([1, 1, 2, 3, 10]),
    method=st.sampled_from(["paced", "paper"]),
    gain=st.sampled_from([None, None, *coverage.GAINS]) | wild_gains,
    predictor=predictors,
    inside=st.sampled_from([None, False, True]),
    **episodes,
)


def check_coverage(rules, periods, level, bound, demand, agent, seed, horizon, inside, **method):
    periods += horizon - 1
    env = make(Adversary(rules, demand), periods=periods, **rules)
    if inside is not None:
        env = certified(env, 0.5, "none", None, inside)
    env = CostInterval(env, horizon, float(level), bound=bound, **method)
    first, infos = play(env, hostile_agent(agent, rules["max_demand"], seed), seed)

    costs = column(infos, "cost").tolist()
    windows = periods - horizon + 1
    totals = [sum(costs[start : start + horizon]) for start in range(windows)]
    misses = sum(
        not issued["cost_lower"] <= total <= issued["cost_upper"]
        for issued, total in zip([first, *infos], totals, strict=False)
    )
    assert max(totals) <= env.max_cost < math.inf
    assert misses <= (1 - Fraction(level)) * windows
    record = infos[-1]["coverage_record"]
    assert record.misses == misses
    assert record.windows == windows
    assert record.holds


@seeded(700)
@coverage_cases
def test_nothing_breaks_the_coverage_bound_or_the_derived_cost_bound(**case):
    check_coverage(**case)


def first_failure(cases, check):
    @settings(seeded(300), phases=[Phase.generate], report_multiple_bugs=False)
    @cases
    def search(**case):
        check(**case)

    search()


def test_without_its_guard_the_service_test_fails(monkeypatch):
    limits = FastGuard.limits
    monkeypatch.setattr(FastGuard, "limits", lambda *args: (0.0, limits(*args)[1]))
    with pytest.raises(AssertionError):
        first_failure(service_cases, check_service)


def test_without_its_guard_the_coverage_test_fails(monkeypatch):
    class Lax(Schedule):
        def at(self, period):
            return super().at(period)[0], 10**9

    monkeypatch.setattr(coverage, "Schedule", Lax)
    with pytest.raises(AssertionError):
        first_failure(coverage_cases, check_coverage)


@pytest.mark.parametrize("scale", [1e-4, 0.1, 1, 1e9])
@pytest.mark.parametrize("lot", [None, 0.01])
def test_a_long_slow_climb_out_of_a_backlog_stays_in_budget(scale, lot):
    rules = {"backorders": True, "max_order": 1.01 * scale, "lot_size": lot and lot * scale}
    env = make([scale] * 4000, scale, initial_stock=3 * scale, lead_time=2, **rules)
    infos = play(CertifyServiceLevel(env, 0.7, "none"), 0)[1]
    assert 1195 <= column(infos, "critical").sum() <= 1200


@pytest.mark.parametrize("batched", [False, True])
def test_a_built_in_gain_that_gave_nan_could_not_hide_an_event(batched, monkeypatch):
    monkeypatch.setattr(GAINS["none"], "added", lambda self, *_: self.ops.zero + math.nan)
    settings = {"demand": [10] * 20, "max_demand": 10}
    env = gym.make_vec("CertInv/Inventory-v0", 1, **settings) if batched else make(**settings)
    env = (vector.CertifyServiceLevel if batched else CertifyServiceLevel)(env, 0.9, "none")
    infos = play(env, np.zeros(1))[1]
    assert column(infos, "critical").sum() == 2
    assert column(infos, "unmet").sum() == 20
