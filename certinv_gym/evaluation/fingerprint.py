"""A digest of a policy or a setting that is the same in every process, as a pickle is not.

It follows data, and the source of the user's own functions and classes. Installed packages are
known by name alone.
"""

import hashlib
import inspect
import json
import sys
import sysconfig
from collections.abc import Mapping
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from certinv_gym.demand.base import Process
from certinv_gym.evaluation.packing import is_model

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(_described(value, ())).encode()).hexdigest()[:20]


def is_users_module(name: str | None) -> bool:
    """Whether a module is neither ours, nor Python's, nor an installed package's."""
    if (name or "").split(".")[0] in ("certinv_gym", *sys.stdlib_module_names):
        return False
    return not (getattr(sys.modules.get(name or ""), "__file__", None) or "").startswith(_INSTALLED)


def _described(value: Any, within: tuple[int, ...]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within:
        return "itself"
    inner = partial(_described, within=(*within, id(value)))
    if hasattr(value, "detach") and not inspect.isclass(value):  # a tensor
        value = value.detach().cpu().numpy()
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [str(value.dtype), value.shape, inner(value.tobytes())]
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()
    if isinstance(value, Mapping):
        return sorted(([inner(key), inner(item)] for key, item in value.items()), key=repr)
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=repr)
    if isinstance(value, list | tuple | np.ndarray):
        return [inner(item) for item in value]
    return inner(_parts(value))


def _parts(value: Any) -> Any:
    """What makes an object what it is."""
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.ismodule(value):
        return _source(value) if is_users_module(value.__name__) else value.__name__
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if inspect.isclass(value) or inspect.isroutine(value):
        if not is_users_module(getattr(value, "__module__", "builtins")):
            return value.__qualname__
        if inspect.isclass(value):
            own = {k: v for k, v in vars(value).items() if not k.startswith("_") or callable(v)}
            return value.__name__, value.__bases__, own
        if inspect.isfunction(value):
            used = {
                k: value.__globals__[k] for k in _names(value.__code__) if k in value.__globals__
            }
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
    if is_model(value):
        return type(value), value.policy.state_dict()
    if hasattr(value, "obs_rms"):  # VecNormalize, without the environments in it
        return value.obs_rms, value.clip_obs, value.norm_obs
    if isinstance(value, Process):
        return type(value), value.identity()
    try:
        return (
            type(value),
            value.__reduce_ex__(2)[1:3],
            list(value) if hasattr(value, "maxlen") else (),
        )
    except TypeError:  # a lock, a file: nothing that decides an order
        return type(value)


def _names(code: CodeType) -> set[str]:
    nested = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*nested)


def _source(module: Any) -> str:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return module.__name__
