"""The digests in stores of format version 1. What is described here must never change.

They missed properties, private class attributes, imported modules and more. Where a value has such
a part, its digest cannot show that it is unchanged, so it gets none.
"""

import hashlib
import inspect
import json
import math
from collections import deque
from collections.abc import Mapping
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from certinv_gym import InventorySystem
from certinv_gym.agents import Agent
from certinv_gym.core.kinds import model_of
from certinv_gym.demand.base import Process
from certinv_gym.evaluation.cache_keys import changed_keywords, settings_of
from certinv_gym.evaluation.fingerprint import installed_source
from certinv_gym.evaluation.origins import (
    instructions_of,
    is_known_by_name,
    is_ours,
    is_users_module,
    names_in,
)
from certinv_gym.evaluation.packing import is_model

_SYSTEM_KEYWORDS = (
    "max_demand",
    "lead_time",
    "backorders",
    "shelf_life",
    "issue",
    "lot_size",
    "max_order",
    "initial_stock",
    "initial_pipeline",
    "critical_level",
    "event",
    "holding_cost",
    "holding_on",
    "unit_cost",
    "fixed_cost",
    "shortage_cost",
    "waste_cost",
)
_AGENTS = ("Agent", "AlwaysSafe", "BaseStock", "ConstantOrder", "ReorderPoint")
_FORECASTERS = ("ARX", "EmpiricalQuantile", "MovingAverage")


class _Blind(Exception):
    """The digest left out something that may decide an order."""


class _Fields(dict[str, Any]):
    """Values by name, whose order means nothing."""


def policy_v1(policy: object) -> str | None:
    return None if installed_source(policy) else digest_v1(policy)


def environment_v1(identity: dict[str, Any]) -> str | None:
    return digest_v1(_Fields({"cost_function": None} | identity))


def digest_v1(value: object) -> str | None:
    try:
        return hashlib.sha256(json.dumps(_describe(value, ())).encode()).hexdigest()[:20]
    except Exception:  # it is blind, or version 1 could not have stored this at all
        return None


def _blind_unless(condition: object) -> None:
    if not condition:
        raise _Blind


def _describe(value: Any, within: tuple[int, ...]) -> object:
    """``value`` as JSON can hold it. ``within`` has the ids of the objects that enclose it."""
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (type(None), bool, int, float, str):
        return value
    if id(value) in within:
        return "itself"
    inner = partial(_describe, within=(*within, id(value)))
    if type(value) is np.ndarray and value.dtype != object:
        return [str(value.dtype), value.shape, inner(value.tobytes())]
    if type(value) is bytes:
        return hashlib.sha256(value).hexdigest()
    if type(value) is _Fields or (type(value) is dict and len(value) < 2):
        return sorted(([inner(key), inner(item)] for key, item in value.items()), key=repr)
    if type(value) in (set, frozenset):
        return sorted(map(inner, value), key=repr)
    if type(value) in (list, tuple):
        return [inner(item) for item in value]
    # It missed the order of a dict, and the methods of these types' subclasses.
    _blind_unless(
        not isinstance(value, int | float | str | Mapping | set | list | tuple | np.ndarray)
    )
    return inner(_parts(value))


def _parts(value: Any) -> object:
    if type(value) is partial:
        return value.func, value.args, _Fields(value.keywords)
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.ismodule(value):
        _blind_unless(not is_users_module(value.__name__))
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if inspect.isclass(value) or inspect.isroutine(value):
        if is_known_by_name(value):
            return value.__qualname__
        _blind_unless(is_users_module(value.__module__))
        return _class_parts(value) if inspect.isclass(value) else _function_parts(value)
    if isinstance(value, Process):
        _blind_unless(is_ours(type(value)))
        identity = value.identity()
        return type(value), _Fields(identity) if isinstance(identity, dict) else identity
    if isinstance(value, Agent | InventorySystem):
        state = _agent_state(value) if isinstance(value, Agent) else _system_state(value)
        return type(value), ((type(value),), state), ()
    if type(value).__module__.startswith("numpy.random") and hasattr(value, "random_raw"):
        arguments, (state, *seeds) = value.__reduce_ex__(2)[1:3]  # a bit generator
        return type(value), (arguments, (_in_any_order(state), *seeds)), ()
    # Models are run again even if unchanged: the release of this format fed some of them wrongly.
    _blind_unless(not (is_model(value) or is_ours(type(value)) or hasattr(value, "obs_rms")))
    reduced = value.__reduce_ex__(2)
    _blind_unless(not isinstance(reduced, str))
    arguments_and_state = [_Fields(part) if type(part) is dict else part for part in reduced[1:3]]
    items = list(value) if isinstance(value, deque) else ()
    return type(value), arguments_and_state, items


def _in_any_order(state: object) -> object:
    if not isinstance(state, dict):
        return state
    return _Fields({name: _in_any_order(part) for name, part in state.items()})


def _class_parts(kind: type) -> tuple[object, ...]:
    members = vars(kind)
    seen = _Fields(
        {
            name: member
            for name, member in members.items()
            if not name.startswith("_") or callable(member)
        }
    )
    missed = [name for name in members if name not in seen and name != "_abc_impl"]
    _blind_unless(is_known_by_name(type(kind)))
    for name in missed:
        _blind_unless(name.startswith("__"))
        _blind_unless(not isinstance(members[name], property | classmethod))
    return kind.__name__, kind.__bases__, seen


def _function_parts(function: Any) -> tuple[object, ...]:
    code = function.__code__
    scope = function.__globals__
    names = names_in(code)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    _blind_unless(set(vars(function)) <= {"__wrapped__"})
    _blind_unless(names.isdisjoint({"globals", "eval", "exec"}))
    for instruction in instructions_of(code):
        if instruction.opname == "IMPORT_NAME":
            _blind_unless(not is_users_module(instruction.argval))
    used_globals = _Fields({name: scope[name] for name in names if name in scope})
    keywords = function.__kwdefaults__
    if keywords:
        keywords = _Fields(keywords)
    return code, function.__defaults__, keywords, cells, used_globals


def _agent_state(agent: Agent) -> _Fields:
    """The attributes that the agent had then, rebuilt from its settings."""
    state = settings_of(agent) or {}
    base = next(kind for kind in type(agent).__mro__ if is_ours(kind)).__name__
    if base in _FORECASTERS and is_ours(type(agent)):  # as it is before its first order
        state |= {
            "_demand_field": agent.observation_names.index("demand_lag_1"),
            "_span": model_of(agent.system).customer.lead_time + 1,
            "_under_way": False,
            "_history": [],
        }
    else:
        _blind_unless(state and base in _AGENTS)
    if is_ours(type(agent)):  # an argument added since then is None at its default
        state = {name: value for name, value in state.items() if value is not None or name == "cap"}
    return _Fields(state, _fields_read=len(agent.observation_names))


def _system_state(system: InventorySystem) -> _Fields:
    """The attributes that the system had then, with those that it derived from its keywords.

    The tolerances are that release's, so they must not follow those of today.
    """
    names = inspect.signature(InventorySystem).parameters
    keywords = {name: getattr(system, name) for name in names}
    _blind_unless(set(changed_keywords(keywords)) <= set(_SYSTEM_KEYWORDS))
    lot = system.lot_size
    need = system.critical_level + system.max_demand
    margin = need * (1e-11 if lot else 1e-6)
    if system.max_order is not None:
        cap = system.max_order * (1 - 1e-15) if lot else system.max_order
    elif system.backorders:
        cap = (need + max(system.lead_time, 1) * system.max_demand) * (1 + 1e-14) + margin
    else:
        cap = need + 2 * margin
    sizes = (lot or math.nan, system.max_demand, system.critical_level)
    return _Fields(
        {name: keywords[name] for name in _SYSTEM_KEYWORDS},
        _margin=margin,
        _critical=system.critical_level + need * (1e-12 if lot else 1e-14),
        _whole=all(float(size).is_integer() for size in sizes),
        order_cap=math.ceil(cap / lot) * lot if lot else cap,
    )
