import dataclasses
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import Autoreset, ClipAction, RescaleAction, TimeLimit

from certinv_gym import PremiseWarning
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, ObserveBudget, ScaleForLearning

from support import column, make, play


def orders(env, policy):
    return column(play(env, policy)[1], "order").tolist()


def test_the_guard_alone_waits_until_the_budget_is_spent():
    env = CertifyServiceLevel(make([10] * 5, lot_size=1), 0.6, "none")
    assert orders(env, 4) == [4, 4, 11, 10, 10]
    assert env.action_space == env.unwrapped.action_space
    assert env.observation_space == env.unwrapped.observation_space


def test_the_tangent_gain_by_hand():
    infos = play(CertifyServiceLevel(make([10] * 100), 0.9, "tangent"), 2)[1]
    assert infos[0]["order"] == pytest.approx(10, abs=1e-4)  # b(0) = 0, so it saturates
    assert infos[1]["order"] == pytest.approx(2 + math.tan(math.pi / 2 / 2.08))
    assert infos[1]["proposed_order"] == 2


def test_the_linear_gain_by_hand():
    infos = play(CertifyServiceLevel(make([10] * 100), 0.9, "linear", "flat"), 1)[1]
    assert column(infos, "order")[:8].tolist() == pytest.approx([1, 1, 1, 1, 1, 3, 5, 7])


def test_a_gain_never_adds_beyond_the_safe_order_and_only_trim_lowers():
    def wrapped(trim):
        env = make([4, 4], lot_size=1, max_order=50)
        return CertifyServiceLevel(env, 0.5, lambda status: math.inf, trim=trim)

    assert orders(wrapped(False), [0, 0]) == [11, 4]
    assert orders(wrapped(False), [30, 30]) == [30, 30]
    assert orders(wrapped(True), [30, 30]) == [11, 4]


def test_a_users_gain_and_bound_are_told_the_state():
    seen = []
    env = make([9, 9, 0, 0], initial_stock=2, lead_time=1, initial_pipeline=[3])
    play(CertifyServiceLevel(env, 0.25, lambda s: seen.append(s) or 1, lambda t: min(t + 2, 3)), 4)
    assert dataclasses.astuple(seen[0]) == (0, 4, 0, 2, 4, 2, 5, 10)
    assert dataclasses.astuple(seen[1]) == (1, 4, 1, 3, 4, 0, 5, 10)


def test_the_certificate_is_immutable_and_in_the_last_info_only():
    env = CertifyServiceLevel(make([10] * 5), 0.6, "none")
    infos = play(env, 0)[1]
    assert ["certificate" in info for info in infos] == [False] * 4 + [True]
    certificate = infos[-1]["certificate"]
    assert certificate == env.get_wrapper_attr("certificate")
    assert certificate.events == 2
    assert certificate.budget == 2
    assert certificate.periods == 5
    assert certificate.service_level == 0.6
    assert certificate.holds
    assert certificate.complete
    with pytest.raises(dataclasses.FrozenInstanceError):
        certificate.events = 0
    env.reset()
    assert env.certificate.events == 0
    assert certificate.events == 2


def test_demand_above_the_bound_warns_once_is_counted_and_protection_goes_on():
    env = CertifyServiceLevel(make([10, 25, 30, 10, 10], lot_size=1), 1.0)
    with pytest.warns(PremiseWarning, match="Demand of 25 in period 1") as caught:
        infos = play(env, 0)[1]
    assert len(caught) == 1
    assert column(infos, "demand").tolist() == [10, 25, 30, 10, 10]
    assert column(infos, "critical").tolist() == [False, True, True, False, False]
    assert env.certificate.bound_violations == 2
    assert not env.certificate.holds
    assert "above max_demand in 2 of 5" in str(env.certificate)


def test_a_warning_raised_as_an_error_leaves_the_books_in_step():
    env = CertifyServiceLevel(make([25, 1]), 0.5)
    env.reset()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(PremiseWarning):
            env.step([0])
        assert env.step([0])[4]["certificate"].bound_violations == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"service_level": 95}, r"For 95%, pass 0\.95"),
        ({"service_level": -0.1}, "between 0 and 1"),
        ({"service_level": math.nan}, "finite"),
        ({"service_level": "0.95"}, "must be a number"),
        ({"gain": "tan"}, "'tangent'"),
        ({"trim": "no"}, "True or False"),
        ({"periods": 9}, "ends after 5"),
        ({"level": 0.9}, "unexpected keyword"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CertifyServiceLevel(make(), **settings)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"lead_time": 3}, r"allows 2 event.*prevent 3.*initial_pipeline.*0\.925.*60 periods"),
        ({"max_order": 9}, "max_order=9 cannot keep up with max_demand=10.*above 10"),
        ({"max_order": 10}, r"prevent 40.*raise max_order \(now 10\)"),
        ({"max_order": 11, "critical_level": 3, "shelf_life": 4}, "Raise max_order above 13"),
    ],
)
def test_a_promise_that_cannot_be_kept_is_refused_with_numbers(rules, message):
    with pytest.raises(ValueError, match=message):
        CertifyServiceLevel(make([1] * 40, **rules), 0.95)


def test_a_full_pipeline_makes_the_promise_possible():
    env = make([10] * 9, lead_time=3, initial_pipeline=[11] * 3)
    assert not column(play(CertifyServiceLevel(env, 1.0), 0)[1], "critical").any()


def test_errors_in_a_step_change_nothing():
    failing = [False]
    env = CertifyServiceLevel(make(), 0.6, lambda status: math.nan if failing[0] else 1)
    expected = play(env, 2)[1]
    with pytest.raises(gym.error.ResetNeeded, match="ended after 5"):
        env.step([2])
    env.reset()
    for info in expected:
        for action in ([math.nan], [math.inf], [1, 2], "many", None):
            with pytest.raises(ValueError, match="An action must be"):
                env.step(action)
        failing[0] = True
        with pytest.raises(ValueError, match="gain must return"):
            env.step([2])
        failing[0] = False
        env.action([7])  # asking is harmless
        assert env.step([2])[4] == info


@pytest.mark.parametrize(
    "inner",
    [
        ClipAction,
        Autoreset,
        lambda env: ScaleForLearning(env, 9),
        CertifyServiceLevel,
        lambda env: RescaleAction(env, np.float32(-1), np.float32(1)),
        lambda env: CostInterval(ClipAction(env), 2),
    ],
)
def test_a_wrong_order_of_wrappers_is_refused(inner):
    with pytest.raises(ValueError, match=r"is inside CertifyServiceLevel.*Wrap in this order"):
        CertifyServiceLevel(inner(make()))


def test_the_budget_observation_needs_a_certificate_and_counts_down():
    with pytest.raises(ValueError, match="no CertifyServiceLevel"):
        ObserveBudget(make())
    env = ObserveBudget(CertifyServiceLevel(make([10] * 5), 0.6, "none"))
    assert env.observation_names[-2:] == ("budget_left", "time_left")
    env.reset()
    assert env.step([0])[0][-2:].tolist() == pytest.approx([0.5, 0.8])


class Halving(gym.Wrapper):
    def step(self, action):
        return self.env.step(np.asarray(action) / 2)


class Repeating(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(("inner", "message"), [(Halving, "changed the"), (Repeating, "repeated")])
def test_a_hidden_inner_change_is_caught_in_the_step(inner, message):
    env = CertifyServiceLevel(inner(make()), 1.0)
    env.reset()
    with pytest.raises(RuntimeError, match=message):
        env.step([4])
    assert not env.certificate.holds


@pytest.mark.parametrize("behind", [lambda env: env.step([0]), lambda env: env.reset()])
def test_going_round_the_wrapper_withdraws_the_certificate(behind):
    env = CertifyServiceLevel(make())
    env.reset()
    behind(env.unwrapped)
    with pytest.raises(RuntimeError, match="without going through"):
        env.step([0])
    assert not env.certificate.holds
    assert play(env, 0)[1][-1]["certificate"].holds


def test_a_certified_order_is_in_the_action_space_and_the_callers_action_is_untouched():
    env = CertifyServiceLevel(make([0.7] * 5, 0.7), 1.0)
    env.reset()
    action = np.zeros(1, np.float32)
    assert env.action_space.contains(env.action(action))
    assert env.step(action)[4]["stock"] > 0
    assert action[0] == 0


def test_an_inner_time_limit_shortens_the_promise():
    env = CertifyServiceLevel(make([10] * 100, max_episode_steps=20), 0.9, "none")
    certificate = play(env, 0)[1][-1]["certificate"]
    assert certificate.planned_periods == 20
    assert certificate.service_level == 0.9


def test_under_an_outer_time_limit_the_certificate_claims_only_what_was_reached():
    env = TimeLimit(CertifyServiceLevel(make([10] * 100), 0.9, "none"), 20)
    assert "certificate" not in play(env, 0)[1][-1]
    certificate = env.get_wrapper_attr("certificate")
    assert certificate.service_level == 0.5
    assert not certificate.complete
    assert not str(certificate).startswith("Certified")


def test_an_episode_that_ends_early_below_the_level_is_not_certified():
    class Stopping(gym.Wrapper):
        def step(self, action):
            observation, reward, _, truncated, info = self.env.step(action)
            return observation, reward, True, truncated, info

    with pytest.warns(PremiseWarning, match="ended after 1"):
        infos = play(CertifyServiceLevel(Stopping(make()), 0.6, "none"), 0)[1]
    assert not infos[-1]["certificate"].holds


@pytest.mark.parametrize("rules", [{"lot_size": 0.1}, {"lot_size": 0.1, "shelf_life": 2}, {}])
def test_rounding_residue_does_not_hide_an_empty_shelf(rules):
    env = CertifyServiceLevel(make([0.3] * 20, 3, **rules), 0.9, "none")
    assert column(play(env, 3 * 0.1)[1], "critical").tolist() == [True] * 2 + [False] * 18


def test_an_outer_guarantee_may_not_cut_an_inner_one_short():
    with pytest.raises(ValueError, match="a guarantee inside is about 5"):
        CostInterval(CertifyServiceLevel(make()), 1, periods=3)
    with pytest.raises(ValueError, match="a guarantee inside is about 5"):
        CertifyServiceLevel(TimeLimit(CostInterval(make(), 1), 3))
