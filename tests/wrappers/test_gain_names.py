"""The names that a type checker accepts for a gain are those that the wrappers accept."""

from typing import get_args

from certinv_gym.core import gains
from certinv_gym.core.intervals import coverage
from certinv_gym.wrappers.covering import IntervalGainChoice


def test_the_type_of_a_gain_has_every_name():
    assert set(get_args(gains.GainName)) == set(gains.GAINS)


def test_the_type_of_a_gain_for_intervals_has_every_name():
    names, _function = get_args(IntervalGainChoice)
    assert set(get_args(names)) == set(coverage.GAINS)
