"""Recursive least squares with forgetting, for a batch of independent models."""

import numpy as np

START_COVARIANCE = 1000.0
"""The paper does not give it. The coverage of its cost intervals depends on it."""
_WOUND_UP = 1000  # times the starting covariance


class RecursiveLeastSquares:
    """Tracks ``target ~ features @ weights``; arrays have one row per model.

    It keeps a square root of the covariance (Potter's form), which rounding cannot make
    indefinite. Forgetting pauses while the covariance is a thousand times its start: otherwise
    directions that constant data never excite would grow until they overflow.
    """

    def __init__(self, weights: np.ndarray, forgetting: float) -> None:
        models, size = weights.shape
        self.weights = weights
        self._forgetting = forgetting
        self._root = np.tile(np.eye(size) * START_COVARIANCE**0.5, (models, 1, 1))
        self._largest_trace = _WOUND_UP * START_COVARIANCE * size

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Each model's prediction for its row of ``features``."""
        return (features * self.weights).sum(axis=1)

    def update(self, features: np.ndarray, target: np.ndarray) -> None:
        """Fit each model to one more row."""
        root = self._root
        wound_up = np.einsum("nij,nij->n", root, root) > self._largest_trace
        forgetting = np.where(wound_up, 1.0, self._forgetting)
        projected = (features[:, None, :] @ root)[:, 0]
        precision = 1 / (forgetting + (projected * projected).sum(axis=1))
        kalman_gain = (root @ projected[:, :, None])[:, :, 0] * precision[:, None]
        self.weights = self.weights + kalman_gain * (target - self.predict(features))[:, None]
        step = kalman_gain / (1 + np.sqrt(precision * forgetting))[:, None]
        root -= step[:, :, None] * projected[:, None, :]
        root /= np.sqrt(forgetting)[:, None, None]
