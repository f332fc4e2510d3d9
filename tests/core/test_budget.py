from fractions import Fraction

import pytest

from certinv_gym import RisingBound
from certinv_gym.core.budget import Schedule, budget


def test_budget_equals_exact_arithmetic():
    for thousandths in (0, 1, 100, 290, 700, 800, 900, 930, 950, 975, 990, 995, 999, 1000):
        for periods in (*range(1, 400), 4032, 10**6):
            exact = int((1 - Fraction(thousandths, 1000)) * periods)
            assert budget(thousandths / 1000, periods) == exact


def test_rising_bound_is_equation_9():
    schedule = Schedule(RisingBound(burn_in=40, start=4), 0.9, 100, default_start=2)
    assert schedule.at(40) == (0, 0)
    assert schedule.at(55) == (pytest.approx(5.5), 5)
    assert schedule.at(100) == (10, 10)


def test_start_is_limited_to_the_budget_so_that_the_bound_never_falls():
    schedule = Schedule("rising", 0.95, 30, default_start=2)
    bounds = [schedule.at(period)[0] for period in range(31)]
    assert bounds == sorted(bounds)
    assert max(schedule.at(period)[1] for period in range(31)) == 1


@pytest.mark.parametrize(
    ("bound", "message"),
    [
        (lambda t: 5 - t / 50, "never falls"),
        (lambda t: -1, "never falls"),
        (lambda t: t, "allows only 5"),
        (lambda t: float("nan"), "not NaN"),
        ("steep", "'flat', 'rising'"),
        (3, "a function of the period"),
    ],
)
def test_bad_bounds_are_refused(bound, message):
    with pytest.raises(ValueError, match=message):
        Schedule(bound, 0.95, 100, 2)


def test_a_bound_that_changes_its_mind_cannot_exceed_the_budget():
    answers = iter([0] * 100 + [1e9])
    assert Schedule(lambda t: next(answers), 0.95, 100, 2).at(3)[1] == 5
