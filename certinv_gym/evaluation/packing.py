"""Copy policies and settings to bytes, for a job to take anywhere."""

import copyreg
import inspect
import io
from typing import Any

import cloudpickle

_OF_TRAINING = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


def is_model(value: Any) -> bool:
    """Whether it is a Stable-Baselines3 model, without importing that."""
    return _descends(value, "BaseAlgorithm")


def model_in(policy: Any) -> Any:
    """The model or the network that ``policy`` is, or is the ``predict`` of; otherwise None."""
    if inspect.ismethod(policy) and policy.__name__ == "predict":
        policy = policy.__self__
    return policy if is_model(policy) or _descends(policy, "BasePolicy") else None


def _descends(value: Any, name: str) -> bool:
    return any(
        base.__name__ == name and base.__module__.startswith("stable_baselines3")
        for base in type(value).__mro__
    )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not is_model(value):
            return super().reducer_override(value)
        from certinv_gym.agents.sb3.training import labelled_space

        # A trained model holds its environments, buffers and open log files. Acting needs only
        # the label that sums up the environments.
        state = vars(value) | dict.fromkeys(_OF_TRAINING)
        state["observation_space"] = labelled_space(value)
        return copyreg.__newobj__, (type(value),), state  # type: ignore[attr-defined]


def packed(what: str, value: Any) -> bytes:
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(value)
    except Exception as error:
        raise TypeError(
            f"{what} cannot be copied ({error}). Keep open files, locks and processes out of it."
        ) from None
    return buffer.getvalue()
