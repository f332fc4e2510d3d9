"""Repeat a ``VecNormalize``, and notice when a saved model has lost its own."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.running_mean_std import RunningMeanStd

from certinv_gym.envs.labels import Label
from certinv_gym.wrappers.scaling import LIMIT, Scaling


class Normalizer(NamedTuple):
    """What a ``VecNormalize`` does to observations. It shares the statistics, so it keeps up."""

    obs_rms: RunningMeanStd
    clip_obs: float
    epsilon: float

    def normalize_obs(self, observations: np.ndarray) -> np.ndarray:
        standard = (observations - self.obs_rms.mean) / np.sqrt(self.obs_rms.var + self.epsilon)
        return np.clip(standard, -self.clip_obs, self.clip_obs).astype(np.float32)


def require_no_normalizer(model: Any, label: Label, bounds: np.ndarray) -> None:
    """Look at the last observations of training, which a model keeps even when it is saved.

    ``bounds`` has the least and the greatest value of each field, before any scaling.
    """
    if (seen := getattr(model, "_last_obs", None)) is None:
        seen = np.zeros((0, len(label["fields"])))
    low, high = model.observation_space.low, model.observation_space.high
    # An on-policy model sets this only inside a VecNormalize, which may have scaled rewards alone.
    likely = isinstance(model, OnPolicyAlgorithm) and model._last_original_obs is not None
    if np.ndim(label.get("max_order", ())) == 0:
        scaling = Scaling(label)
        low, high = scaling.observation(bounds)
        low[0] = -LIMIT  # the stock's depends on backorders
        if "lot_size" in label:  # only an initial pipeline can hold part of a lot
            orders = seen[:, [name.startswith("pipeline_") for name in label["fields"]]]
            lots = (orders[orders < LIMIT] + 1.0) * scaling.unit / label["lot_size"]
            likely |= not np.allclose(lots, lots.round(), atol=0.01)
    if np.any((seen < low - 1e-4) | (seen > high + 1e-4)):
        raise ValueError(
            f"In training the model saw values that the fields {tuple(label['fields'])} cannot "
            "take. If it was inside a VecNormalize, pass that as the normalizer."
        )
    if likely:
        warnings.warn(
            "The model seems to have been trained inside a VecNormalize that it does not carry. "
            "Unless that had norm_obs=False, its orders are wrong: pass it as the normalizer.",
            stacklevel=3,
        )
