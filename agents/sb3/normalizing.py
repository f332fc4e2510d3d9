"""Repeat a ``VecNormalize``, and notice when a saved model has lost its own."""

import warnings
from typing import NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.running_mean_std import RunningMeanStd

from certinv_gym.agents.sb3.translation import Model
from certinv_gym.envs.labels import Label
from certinv_gym.wrappers.scaling import LIMIT, Scaling

# Observations are float32, and scaling rounds them again.
_RANGE_TOLERANCE = 1e-4
_LOT_TOLERANCE = 0.01


class Normalizer(NamedTuple):
    """What a ``VecNormalize`` does to observations. It shares the statistics, so it keeps up."""

    obs_rms: RunningMeanStd
    clip_obs: float
    epsilon: float

    def normalize_obs(self, observations: np.ndarray) -> np.ndarray:
        standard = (observations - self.obs_rms.mean) / np.sqrt(self.obs_rms.var + self.epsilon)
        return np.clip(standard, -self.clip_obs, self.clip_obs).astype(np.float32)


def require_no_normalizer(model: Model, label: Label, field_ranges: np.ndarray) -> None:
    """Look at the last observations of training, which a model keeps even when it is saved.

    ``field_ranges`` has the least and the greatest value of each field, before any scaling. A value
    beyond them raises a ``ValueError``. Weaker signs of a ``VecNormalize`` give a warning.
    """
    seen = getattr(model, "_last_obs", None)
    if seen is None:
        seen = np.zeros((0, len(label["fields"])))
    # An on-policy model sets this only inside a VecNormalize, which may have scaled rewards alone.
    kept_originals = isinstance(model, OnPolicyAlgorithm) and model._last_original_obs is not None
    saw_broken_lots = False

    has_one_scale = "max_order" in label and np.ndim(label["max_order"]) == 0
    if has_one_scale:
        scaling = Scaling(label)
        low, high = scaling.observation(field_ranges)
        low[0] = -LIMIT  # the stock's depends on backorders
        saw_broken_lots = "lot_size" in label and not _holds_whole_lots(seen, label, scaling)
    else:
        space = cast(Box, model.observation_space)  # TrainedAgent has refused any other
        low, high = space.low, space.high

    if np.any((seen < low - _RANGE_TOLERANCE) | (seen > high + _RANGE_TOLERANCE)):
        raise ValueError(
            f"In training the model saw values that the fields {tuple(label['fields'])} cannot "
            "take. If it was inside a VecNormalize, pass that as the normalizer."
        )
    if kept_originals or saw_broken_lots:
        warnings.warn(
            "The model seems to have been trained inside a VecNormalize that it does not carry. "
            "Unless that had norm_obs=False, its orders are wrong: pass it as the normalizer.",
            stacklevel=3,
        )


def _holds_whole_lots(seen: np.ndarray, label: Label, scaling: Scaling) -> bool:
    """Whether the scaled pipelines hold whole lots, as all but an initial pipeline must."""
    orders = seen[:, [name.startswith("pipeline_") for name in label["fields"]]]
    unclipped = orders[orders < LIMIT]
    lots = (unclipped + 1.0) * scaling.unit / label["lot_size"]
    return np.allclose(lots, lots.round(), atol=_LOT_TOLERANCE)
