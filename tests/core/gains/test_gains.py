import math

import numpy as np
import pytest

from certinv_gym.core.forecasting.pacing import tangent
from certinv_gym.core.gains.simple import linear
from certinv_gym.core.model.ops import ARRAYS, FLOATS, float32_at_least


def test_tangent_is_equation_14():
    assert tangent(FLOATS, 1, 4) == pytest.approx(1)
    assert tangent(FLOATS, 0, 3) == pytest.approx(1 / math.sqrt(3))
    assert [tangent(FLOATS, *x) for x in [(3, 4), (9, 4), (0, 0), (0, 1)]] == [math.inf] * 4


def test_two_sided_tangent_is_equation_20():
    values = tangent(ARRAYS, np.array([1, 3, 5, 7]), 8, two_sided=True)
    assert values.tolist() == pytest.approx([-1, 0, 1, math.inf])


def test_linear_is_equation_15():
    assert linear(ARRAYS, np.array([0, 3, 5, 7, 20]), 8, 100).tolist() == [0, 0, 50, 100, 100]
    assert linear(FLOATS, 0, 0, 100) == 100


def test_rounding_to_float32_never_lowers_and_adds_at_most_one_step():
    values = np.append(10.0 ** np.random.default_rng(0).uniform(-6, 12, 1000), [0, 0.7, 5])
    rounded = float32_at_least(values)
    assert np.all(rounded.astype(float) >= values)
    assert np.all(np.nextafter(rounded, np.float32(-1)).astype(float) < values)
