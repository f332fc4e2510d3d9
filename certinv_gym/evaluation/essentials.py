"""What tells our own objects and trained models apart, without their inner workings.

A setting at its default is left out, and so is what our code derives. A release may therefore add
keywords and change private attributes, and still know the results that an earlier one stored.
"""

import dataclasses
import inspect
import pickle
from collections.abc import Container, Iterable, Mapping
from typing import Any

from certinv_gym import InventorySystem
from certinv_gym.agents import Agent
from certinv_gym.demand.base import Process
from certinv_gym.evaluation.origins import is_named, is_ours, names_in
from certinv_gym.evaluation.packing import is_model, packed

_OF_NORMALIZER = ("obs_rms", "norm_obs", "norm_obs_keys", "clip_obs", "epsilon")


def essentials(value: Any) -> Any:
    """A description of ``value``, or None if nothing less than its whole state will do."""
    kind = type(value)
    bases = {base.__name__ for base in kind.__mro__ if is_named(base)}
    if is_model(value):
        policy = value.policy
        layers = [type(layer) for layer in policy.modules()]
        network = layers, dict(policy.state_dict()), value.policy_kwargs
        sent = pickle.loads(packed("A model", value))  # with the labels that a job will find on it
        spaces = sent.observation_space, sent.action_space
        return network, spaces, value.get_vec_normalize_env(), _picked(value, ())
    if "VecNormalize" in bases:
        return _picked(value, _OF_NORMALIZER)
    if "Space" in bases and hasattr(value, "_np_random"):
        return sorted(_without(vars(value), ["_np_random"]).items())
    if is_ours(kind) and isinstance(value, Process):
        identity = value.identity()
        return _changed(kind, identity) if isinstance(identity, dict) else identity
    if kind is InventorySystem:
        rules = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return sorted(changed_keywords(rules).items())
    if is_ours(kind) and dataclasses.is_dataclass(kind):
        return _changed(kind, {x.name: getattr(value, x.name) for x in dataclasses.fields(kind)})
    if isinstance(value, Agent | Process) and (state := settings_of(value)) is not None:
        return _changed(kind, state) if is_ours(kind) else sorted(state.items())
    return None


def settings_of(value: Any) -> dict[str, Any] | None:
    """The attributes of an agent or a process, less those that our classes derive.

    None if those may hold more than its arguments say: a solver's table, a model's scaling.
    """
    kind = type(value)
    ours = [base for base in kind.__mro__ if is_ours(base)]
    arguments = set(inspect.signature(ours[0]).parameters) - {"env"}
    users = _mentioned(_users(kind))
    if not arguments <= set(vars(value)) or "model" in arguments or "__slots__" in users:
        return None
    private = vars(value) if is_ours(kind) else _mentioned(ours)
    derived = {name for name in private if name.startswith("_")}
    if isinstance(value, Agent):  # all that it takes from an environment follows from these two
        derived |= _mentioned([Agent]) - {"system", "observation_names", *arguments}
    replaced = {name for name in vars(value) if inspect.isfunction(getattr(kind, name, None))}
    return _without(vars(value), derived - users - replaced)


def changed_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of an environment or a system that are not at their default."""
    plain = InventorySystem(max_demand=1)
    defaults = {x.name: getattr(plain, x.name) for x in dataclasses.fields(plain)}
    del defaults["max_demand"]
    return {k: v for k, v in keywords.items() if not _is_default(v, defaults.get(k))}


def _changed(kind: type, settings: Mapping[str, Any]) -> list[tuple[str, Any]]:
    defaults = {name: x.default for name, x in inspect.signature(kind).parameters.items()}
    return sorted((k, v) for k, v in settings.items() if not _is_default(v, defaults.get(k)))


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, int | float | str | tuple) and value == default)


def _picked(value: Any, names: Iterable[str]) -> list[tuple[str, Any]]:
    """The named attributes, those that we attached, and those that a user's subclass uses."""
    wanted = {*names, *_mentioned(_users(type(value)))}
    return sorted(x for x in vars(value).items() if x[0] in wanted or x[0].startswith("certinv"))


def _users(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if not is_named(base)]


def _mentioned(classes: Iterable[type]) -> set[str]:
    """The names that these classes define, or use in their methods and properties."""
    names: set[str] = set()
    for kind in classes:
        for name, member in vars(kind).items():
            code = getattr(inspect.unwrap(getattr(member, "fget", member)), "__code__", None)
            names |= {name, *(names_in(code) if code else ())}
    return names


def _without(state: Mapping[str, Any], names: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in state.items() if name not in names}
