"""What tells our own objects and trained models apart, without their inner workings.

A setting at its default is left out, and so is what our code derives. A release may therefore add
keywords and change private attributes, and still know the results that an earlier one stored.
"""

import dataclasses
import inspect
import pickle
from collections.abc import Container, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from certinv_gym import InventorySystem
from certinv_gym.agents import Agent
from certinv_gym.demand.base import Process
from certinv_gym.evaluation.origins import is_known_by_name, is_ours, names_in
from certinv_gym.evaluation.packing import is_model, pack

if TYPE_CHECKING:
    from _typeshed import DataclassInstance
    from stable_baselines3.common.base_class import BaseAlgorithm

_NORMALIZER_ATTRIBUTES = ("obs_rms", "norm_obs", "norm_obs_keys", "clip_obs", "epsilon")
_Items: TypeAlias = list[tuple[str, object]]
"""Names with their values, sorted by name."""


def cache_key_parts(value: object) -> object | None:
    """A description of ``value``, or None if nothing less than its whole state will do."""
    kind = type(value)
    library_bases = {base.__name__ for base in kind.__mro__ if is_known_by_name(base)}
    if is_model(value):
        return _model_parts(value)
    if "VecNormalize" in library_bases:
        return _pick_attributes(value, _NORMALIZER_ATTRIBUTES)
    if "Space" in library_bases and hasattr(value, "_np_random"):
        return sorted(_without(vars(value), ["_np_random"]).items())
    if is_ours(kind) and isinstance(value, Process):
        identity = value.identity()
        return _changed_arguments(kind, identity) if isinstance(identity, dict) else identity
    if type(value) is InventorySystem:
        return sorted(changed_keywords(_fields_of(value)).items())
    if is_ours(kind) and dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _changed_arguments(kind, _fields_of(value))
    if isinstance(value, Agent | Process):
        settings = settings_of(value)
        if settings is None:
            return None
        return _changed_arguments(kind, settings) if is_ours(kind) else sorted(settings.items())
    return None


def _model_parts(model: "BaseAlgorithm") -> tuple[object, ...]:
    layers = [type(layer) for layer in model.policy.modules()]
    network = layers, dict(model.policy.state_dict()), model.policy_kwargs
    sent = pickle.loads(pack("A model", model))  # with the labels that a job will find on it
    spaces = sent.observation_space, sent.action_space
    return network, spaces, model.get_vec_normalize_env(), _pick_attributes(model, ())


def settings_of(value: Agent | Process) -> dict[str, Any] | None:
    """The attributes of an agent or a process, less those that our classes derive.

    None if those may hold more than its arguments say: a solver's table, a model's scaling.
    """
    kind = type(value)
    attributes = vars(value)
    our_classes = [base for base in kind.__mro__ if is_ours(base)]
    arguments = set(inspect.signature(our_classes[0]).parameters) - {"env"}
    used_by_user = _names_mentioned(_users_classes(kind))
    keeps_its_arguments = arguments <= set(attributes)
    if not keeps_its_arguments or "model" in arguments or "__slots__" in used_by_user:
        return None

    our_names = set(attributes) if is_ours(kind) else _names_mentioned(our_classes)
    derived = {name for name in our_names if name.startswith("_")}
    if isinstance(value, Agent):  # all that it takes from an environment follows from these two
        derived |= _names_mentioned([Agent]) - {"system", "observation_names", *arguments}
    replaced_methods = {
        name for name in attributes if inspect.isfunction(getattr(kind, name, None))
    }
    return _without(attributes, derived - used_by_user - replaced_methods)


def changed_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of an environment or a system that are not at their default."""
    defaults = _fields_of(InventorySystem(max_demand=1))
    del defaults["max_demand"]
    return _without_defaults(keywords, defaults)


def _changed_arguments(kind: type, settings: Mapping[str, object]) -> _Items:
    parameters = inspect.signature(kind).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    return sorted(_without_defaults(settings, defaults).items())


def _without_defaults(
    settings: Mapping[str, object], defaults: Mapping[str, object]
) -> dict[str, object]:
    """A setting that has no entry in ``defaults`` has the default None."""
    return {
        name: value
        for name, value in settings.items()
        if not _is_default(value, defaults.get(name))
    }


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, int | float | str | tuple) and value == default)


def _fields_of(instance: "DataclassInstance") -> dict[str, object]:
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def _pick_attributes(value: object, names: Iterable[str]) -> _Items:
    """The named attributes, those that we attached, and those that a user's subclass uses."""
    wanted = {*names, *_names_mentioned(_users_classes(type(value)))}
    return sorted(
        (name, attribute)
        for name, attribute in vars(value).items()
        if name in wanted or name.startswith("certinv")
    )


def _users_classes(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if not is_known_by_name(base)]


def _names_mentioned(classes: Iterable[type]) -> set[str]:
    """The names that these classes define, or use in their methods and properties."""
    names: set[str] = set()
    for kind in classes:
        for name, member in vars(kind).items():
            names.add(name)
            function = inspect.unwrap(getattr(member, "fget", member))
            if code := getattr(function, "__code__", None):
                names |= names_in(code)
    return names


def _without(state: Mapping[str, object], names: Container[str]) -> dict[str, object]:
    return {name: value for name, value in state.items() if name not in names}
