"""Copy policies and settings to bytes, for a job to take anywhere."""

import copy
import copyreg
import gc
import inspect
import io
import pickle
import warnings
from typing import TYPE_CHECKING, TypeGuard, TypeVar

import cloudpickle

from certinv_gym.evaluation.pickling import classes_restored, teach_cloudpickle

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

Value = TypeVar("Value")
_TRAINING_ATTRIBUTES = ("env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer")


def is_model(value: object) -> TypeGuard["BaseAlgorithm"]:
    """Whether it is a Stable-Baselines3 model, without importing that."""
    return _descends(value, "BaseAlgorithm")


def _is_network(value: object) -> TypeGuard["BasePolicy"]:
    return _descends(value, "BasePolicy")


def model_in(policy: object) -> "BaseAlgorithm | BasePolicy | None":
    """The model or the network that ``policy`` is, or is the ``predict`` of; otherwise None."""
    if inspect.ismethod(policy) and policy.__name__ == "predict":
        policy = policy.__self__
    return policy if is_model(policy) or _is_network(policy) else None


def with_its_model(policy: Value) -> "Value | BaseAlgorithm":
    """For a model's network, the model: only that knows the wrappers that it was trained in."""
    network = model_in(policy)
    if network is None or is_model(network):
        return policy
    holders = gc.get_referrers(network)  # a network does not point back to its model
    attribute_dicts = [holder for holder in holders if type(holder) is dict]
    for holder in holders + gc.get_referrers(*attribute_dicts):
        if is_model(holder) and getattr(holder, "policy", None) is network:
            return holder
    warnings.warn(
        "A network without its model does not know of a VecNormalize in training. If there was "
        "one, its orders are wrong: pass the model, or TrainedAgent(env, network, normalizer=...).",
        stacklevel=2,
    )
    return policy


def _descends(value: object, name: str) -> bool:
    return any(
        base.__name__ == name and base.__module__.startswith("stable_baselines3")
        for base in type(value).__mro__
    )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        if _descends(value, "VecNormalize"):
            return copyreg.__newobj__, (type(value),), _normalizer_state(value)  # type: ignore[attr-defined]
        if not is_model(value):
            return super().reducer_override(value)
        from certinv_gym.agents.sb3.training import labelled_space

        # A trained model holds its environments, buffers and open log files. Acting needs only
        # the label that sums up the environments.
        state = vars(value) | dict.fromkeys(_TRAINING_ATTRIBUTES)
        state["observation_space"] = labelled_space(value)
        return copyreg.__newobj__, (type(value),), state  # type: ignore[attr-defined]


def _normalizer_state(normalizer: object) -> object:
    """The state of a ``VecNormalize``, even of one that was unpickled and has no environment.

    Such a one lacks two attributes that its ``__getstate__`` insists on deleting.
    """
    whole = object.__new__(type(normalizer))
    vars(whole).update({"class_attributes": {}, "returns": None} | vars(normalizer))
    return whole.__getstate__()


def deep_copy(what: str, value: Value) -> Value:
    """A deep copy, also of something that holds an unpickled ``VecNormalize``."""
    try:
        return copy.deepcopy(value)
    except RecursionError:  # which such a one raises when it is asked for __deepcopy__
        teach_cloudpickle()
        content = pack(what, value)
        with classes_restored():
            return pickle.loads(content)


def pack(what: str, value: object) -> bytes:
    """A pickle of ``value``, or a ``TypeError`` that calls it ``what``."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(value)
    except Exception as error:
        raise TypeError(
            f"{what} cannot be copied ({error}). Keep open files, locks and processes out of it."
        ) from None
    return buffer.getvalue()
