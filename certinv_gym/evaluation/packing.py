"""Copy policies and settings to bytes, for a job to take anywhere."""

import copyreg
import io
from typing import Any

import cloudpickle

_OF_TRAINING = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


def is_model(value: Any) -> bool:
    """Whether it is a Stable-Baselines3 model, without importing that."""
    return any(base.__name__ == "BaseAlgorithm" for base in type(value).__mro__)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not is_model(value):
            return super().reducer_override(value)
        # A trained model holds its environments, buffers and open log files. Acting needs none.
        state = vars(value) | dict.fromkeys(_OF_TRAINING)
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
