"""A digest of a policy or a setting that is the same in every process, as a pickle is not.

It is the SHA-256 of what cloudpickle writes, with some objects swapped for a description: the
user's code by its content, wherever it lives; libraries' code by name; and our own objects by their
settings. When in doubt it covers too much, since a needless run costs less than a stale result.
"""

import hashlib
import importlib
import inspect
import sys
import weakref
from collections import deque
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from certinv_gym.evaluation.essentials import essentials
from certinv_gym.evaluation.origins import is_named, is_users_module, package_of, steps_of

__all__ = ["Digest", "digest", "is_users_module", "policy_digest"]

_ATOMS = (type(None), bool, int, float, str, bytes, tuple)
_OF_CODE = ("code", "consts", "names", "varnames", "freevars", "cellvars", "exceptiontable")
_OF_CALLS = ("argcount", "posonlyargcount", "kwonlyargcount")
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__annotations__", "__warningregistry__", "_abc_impl"),
}
_INERT = ("_thread", "_io")  # locks, and files that are written to


class Digest(NamedTuple):
    text: str
    hidden: set[str]
    """The types of the objects that could not be looked into."""


def digest(value: Any) -> Digest:
    sha = hashlib.sha256()
    pickler = _Describer(SimpleNamespace(write=sha.update), value)
    while pickler.waiting:
        pickler.dump(pickler.waiting.popleft())
    return Digest(sha.hexdigest()[:20], pickler.hidden)


def policy_digest(policy: Any) -> Digest:
    return digest((policy, installed_source(policy)))


def installed_source(policy: Any) -> str | None:
    """The module that defines a policy, if that was installed: it may be the user's even so."""
    while isinstance(policy, partial) or inspect.ismethod(policy):
        policy = policy.func if isinstance(policy, partial) else policy.__self__
    module = getattr(policy, "__module__", None)
    if not is_users_module(module) and package_of(module) != "certinv_gym":
        with suppress(KeyError, OSError, TypeError):
            return inspect.getsource(sys.modules[str(module)])
    return None


class _Describer(cloudpickle.Pickler):
    """Descriptions wait their turn, so that a long chain of calls needs no deep recursion."""

    def __init__(self, file: Any, value: Any) -> None:
        super().__init__(file, protocol=4)
        self.fast = True  # no memo, which would tell equal strings apart by their address
        self.waiting = deque([value])
        self.hidden: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}

    def persistent_id(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            return None
        if (constant := _constant(value)) is not None:
            return constant
        if id(value) not in self._seen:
            self._seen[id(value)] = len(self._seen), value
            if type(value) in (list, dict):
                return None
            self.waiting.append(self._parts(value))
        return self._seen[id(value)][0]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if issubclass(kind, ModuleType):
            return _members(vars(value))
        if issubclass(kind, type):
            return value.__name__, kind, value.__bases__, _members(vars(value))
        if kind is FunctionType:
            return _function(value)
        if kind is CellType:
            with suppress(ValueError):  # it is empty
                return (value.cell_contents,)
            return ()
        if kind is cached_property:
            return kind, value.func
        if issubclass(kind, weakref.ref):
            return (value(),)
        if issubclass(kind, set | frozenset):
            return kind, sorted(value, key=repr), getattr(value, "__dict__", None)
        try:
            if (settings := essentials(value)) is not None:
                return kind, settings
            reduce = self.dispatch_table.get(kind)
            parts = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # whatever a foreign object raises when it is asked for its state
            if kind.__module__ not in _INERT:
                self.hidden.add(kind.__name__)
            return kind
        if isinstance(parts, str):  # a global's name, which says nothing of a cached function
            return kind, parts, getattr(value, "__wrapped__", None), _own_state(value)
        return *parts[:3], [list(items or ()) for items in parts[3:5]]


def _constant(value: Any) -> Any:
    """The description of something that is the same whether it is shared or copied."""
    kind = type(value)
    if (kind is FunctionType or issubclass(kind, type)) and is_named(value):
        return package_of(value.__module__), value.__qualname__
    if issubclass(kind, ModuleType) and not is_users_module(value.__name__):
        return "certinv_gym" if package_of(value.__name__) == "certinv_gym" else value.__name__
    if kind is CodeType:
        return tuple(getattr(value, f"co_{name}") for name in (*_OF_CODE, *_OF_CALLS))
    if kind is frozenset and all(type(item) in _ATOMS[:-1] for item in value):
        return "frozenset", *sorted(value, key=repr)
    if issubclass(kind, np.dtype):
        return "dtype", str(value)
    if (kind is np.ndarray or issubclass(kind, np.generic)) and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    if (torch := sys.modules.get("torch")) and issubclass(kind, torch.Tensor):
        with suppress(RuntimeError, ValueError):  # a tensor's own pickle holds its address
            dense = value.detach().cpu().to_dense().flatten().contiguous()
            if not dense.is_quantized:
                return str(value.dtype), tuple(value.shape), dense.view(torch.uint8).numpy()
    return None


def _function(function: FunctionType) -> Any:
    held = function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)
    scope, code = function.__globals__, function.__code__
    if not is_users_module(scope.get("__name__")):  # such as a decorator's wrapper
        return code.co_qualname, code.co_consts, held
    names = {x.argval for x in steps_of(code) if x.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    if names & {"globals", "eval", "exec"}:
        names = set(scope)
    used = _members({name: scope[name] for name in names if name in scope})
    return code, held, used, _imported(code, scope)


def _imported(code: CodeType, scope: dict[str, Any]) -> list[ModuleType]:
    """The user's modules that a function imports when it runs."""
    modules, steps = [], steps_of(code)
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (level.argval or is_users_module(step.argval)):
            with suppress(Exception, SystemExit):  # the policy will meet this and report it
                modules.append(__import__(step.argval, scope, {}, names.argval, level.argval))
    for call, name in pairwise(steps):  # import_module("mine"), or sys.modules["mine"]
        by_name = call.argrepr.endswith(("import_module", "__import__", "modules"))
        if by_name and name.opname == "LOAD_CONST" and is_users_module(name.argval):
            with suppress(Exception, SystemExit):
                modules.append(importlib.import_module(name.argval))
    return modules


def _members(namespace: Any) -> list[tuple[str, Any]]:
    return sorted(item for item in namespace.items() if item[0] not in _BOOKKEEPING)


def _own_state(value: Any) -> Any:
    return None if is_named(type(value)) else getattr(value, "__dict__", None)
