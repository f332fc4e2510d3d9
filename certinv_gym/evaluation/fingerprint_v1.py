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
from certinv_gym.demand.base import Process
from certinv_gym.evaluation.essentials import changed_keywords, settings_of
from certinv_gym.evaluation.fingerprint import installed_source
from certinv_gym.evaluation.origins import is_named, is_ours, is_users_module, names_in, steps_of
from certinv_gym.evaluation.packing import is_model

_SYSTEM = (
    *("max_demand", "lead_time", "backorders", "shelf_life", "issue", "lot_size", "max_order"),
    *("initial_stock", "initial_pipeline", "critical_level", "event", "holding_cost"),
    *("holding_on", "unit_cost", "fixed_cost", "shortage_cost", "waste_cost"),
)
_AGENTS = ("Agent", "AlwaysSafe", "BaseStock", "ConstantOrder", "ReorderPoint")
_FORECASTERS = ("ARX", "EmpiricalQuantile", "MovingAverage")


class _Blind(Exception):
    """The digest left out something that may decide an order."""


class _Fields(dict[str, Any]):
    """Values by name, whose order means nothing."""


def policy_v1(policy: Any) -> str | None:
    return None if installed_source(policy) else digest_v1(policy)


def environment_v1(identity: dict[str, Any]) -> str | None:
    return digest_v1(_Fields({"cost_function": None} | identity))


def digest_v1(value: Any) -> str | None:
    try:
        return hashlib.sha256(json.dumps(_described(value, ())).encode()).hexdigest()[:20]
    except Exception:  # it is blind, or version 1 could not have stored this at all
        return None


def _require(seen: Any) -> None:
    if not seen:
        raise _Blind


def _described(value: Any, within: tuple[int, ...]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in (type(None), bool, int, float, str):
        return value
    if id(value) in within:
        return "itself"
    inner = partial(_described, within=(*within, id(value)))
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
    _require(not isinstance(value, int | float | str | Mapping | set | list | tuple | np.ndarray))
    return inner(_parts(value))


def _parts(value: Any) -> Any:
    if type(value) is partial:
        return value.func, value.args, _Fields(value.keywords)
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.ismodule(value):
        _require(not is_users_module(value.__name__))
        return value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if inspect.isclass(value) or inspect.isroutine(value):
        if is_named(value):
            return value.__qualname__
        _require(is_users_module(value.__module__))
        return _class(value) if inspect.isclass(value) else _function(value)
    if isinstance(value, Process):
        _require(is_ours(type(value)))
        identity = value.identity()
        return type(value), _Fields(identity) if isinstance(identity, dict) else identity
    if isinstance(value, Agent | InventorySystem):
        state = _agent(value) if isinstance(value, Agent) else _system(value)
        return type(value), ((type(value),), state), ()
    if type(value).__module__.startswith("numpy.random") and hasattr(value, "random_raw"):
        arguments, (state, *seeds) = value.__reduce_ex__(2)[1:3]  # a bit generator
        return type(value), (arguments, (_in_any_order(state), *seeds)), ()
    # Models are run again even if unchanged: the release of this format fed some of them wrongly.
    _require(not (is_model(value) or is_ours(type(value)) or hasattr(value, "obs_rms")))
    reduced = value.__reduce_ex__(2)
    _require(not isinstance(reduced, str))
    kept = [_Fields(x) if type(x) is dict else x for x in reduced[1:3]]
    return type(value), kept, list(value) if isinstance(value, deque) else ()


def _in_any_order(state: Any) -> Any:
    if not isinstance(state, dict):
        return state
    return _Fields({name: _in_any_order(x) for name, x in state.items()})


def _class(kind: type) -> Any:
    own = _Fields({k: v for k, v in vars(kind).items() if not k.startswith("_") or callable(v)})
    missed = [k for k in vars(kind) if k not in own and k != "_abc_impl"]
    _require(is_named(type(kind)) and all(k.startswith("__") for k in missed))
    _require(not any(isinstance(vars(kind)[k], property | classmethod) for k in missed))
    return kind.__name__, kind.__bases__, own


def _function(function: Any) -> Any:
    code, scope = function.__code__, function.__globals__
    names, cells = names_in(code), [cell.cell_contents for cell in function.__closure__ or ()]
    _require(set(vars(function)) <= {"__wrapped__"} and not names & {"globals", "eval", "exec"})
    for step in steps_of(code):
        _require(step.opname != "IMPORT_NAME" or not is_users_module(step.argval))
    used = _Fields({name: scope[name] for name in names if name in scope})
    keywords = function.__kwdefaults__ and _Fields(function.__kwdefaults__)
    return code, function.__defaults__, keywords, cells, used


def _agent(agent: Agent) -> _Fields:
    """The attributes that the agent had then, rebuilt from its settings."""
    state = settings_of(agent) or {}
    base = next(kind for kind in type(agent).__mro__ if is_ours(kind)).__name__
    if base in _FORECASTERS and is_ours(type(agent)):  # as it is before its first order
        field, span = agent.observation_names.index("demand_lag_1"), agent.system.lead_time + 1
        state |= {"_demand_field": field, "_span": span, "_under_way": False, "_history": []}
    else:
        _require(state and base in _AGENTS)
    if is_ours(type(agent)):  # an argument added since then is None at its default
        state = {k: v for k, v in state.items() if v is not None or k == "cap"}
    return _Fields(state, _fields_read=len(agent.observation_names))


def _system(s: InventorySystem) -> _Fields:
    """Likewise, with the values that a system then derived from its keywords."""
    keywords = {name: getattr(s, name) for name in inspect.signature(InventorySystem).parameters}
    _require(set(changed_keywords(keywords)) <= set(_SYSTEM))
    lot, need = s.lot_size, s.critical_level + s.max_demand
    margin = need * (1e-11 if lot else 1e-6)
    if s.max_order is not None:
        cap = s.max_order * (1 - 1e-15) if lot else s.max_order
    elif s.backorders:
        cap = (need + max(s.lead_time, 1) * s.max_demand) * (1 + 1e-14) + margin
    else:
        cap = need + 2 * margin
    return _Fields(
        {name: keywords[name] for name in _SYSTEM},
        _margin=margin,
        _critical=s.critical_level + need * (1e-12 if lot else 1e-14),
        _whole=all(
            float(x).is_integer() for x in (lot or math.nan, s.max_demand, s.critical_level)
        ),
        order_cap=math.ceil(cap / lot) * lot if lot else cap,
    )
