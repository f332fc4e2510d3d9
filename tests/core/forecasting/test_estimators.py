import numpy as np
import pytest

from certinv_gym.core.forecasting.quantiles import RunningQuantile
from certinv_gym.core.forecasting.rls import RecursiveLeastSquares


def test_rls_equals_discounted_ridge_regression():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 3))
    targets = rng.normal(size=60)
    start = np.array([2.0, 0, 0])
    model = RecursiveLeastSquares(start[None], 0.95)
    for row, target in zip(features, targets, strict=True):
        model.update(row[None], np.array([target]))
    weighted = features.T * 0.95 ** np.arange(59, -1, -1)
    prior = 0.95**60 / 1000 * np.eye(3)
    expected = np.linalg.solve(weighted @ features + prior, weighted @ targets + prior @ start)
    assert model.weights[0] == pytest.approx(expected)


@pytest.mark.parametrize("level", [0, 0.025, 0.3, 0.5, 0.95, 0.975, 1])
def test_running_quantile_equals_numpy(level):
    sample = np.random.default_rng(1).integers(-20, 20, size=(130, 3)).astype(float)
    quantile = RunningQuantile(level, 130, 3)
    for count, row in enumerate(sample, 1):
        quantile.add(row)
        # Just below the level, so that NumPy's rounding of level * count cannot step over a rank.
        expected = np.quantile(sample[:count], level * (1 - 1e-12), axis=0, method="inverted_cdf")
        assert quantile.value().tolist() == expected.tolist()
