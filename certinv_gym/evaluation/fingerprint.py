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
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from itertools import pairwise
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from certinv_gym.evaluation.cache_keys import cache_key_parts
from certinv_gym.evaluation.origins import (
    instructions_of,
    is_known_by_name,
    is_users_module,
    package_of,
)

_SCALARS = (type(None), bool, int, float, str, bytes)
_CODE_ATTRIBUTES = (
    "co_code",
    "co_consts",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_cellvars",
    "co_exceptiontable",
    "co_argcount",
    "co_posonlyargcount",
    "co_kwonlyargcount",
)
# What Python itself puts into a class or a module.
_BOOKKEEPING = {
    "__annotations__",
    "__builtins__",
    "__cached__",
    "__dict__",
    "__doc__",
    "__file__",
    "__firstlineno__",
    "__loader__",
    "__module__",
    "__path__",
    "__slotnames__",
    "__spec__",
    "__warningregistry__",
    "__weakref__",
    "_abc_impl",
}
_INERT_MODULES = ("_thread", "_io")  # locks, and files that are written to
_PROTOCOL = 4


class Digest(NamedTuple):
    text: str
    hidden: set[str]
    """The types of the objects that could not be looked into."""


def digest(value: object) -> Digest:
    sha = hashlib.sha256()
    pickler = _Describer(sha.update, value)
    while pickler.waiting:
        pickler.dump(pickler.waiting.popleft())
    return Digest(sha.hexdigest()[:20], pickler.hidden)


def policy_digest(policy: object) -> Digest:
    return digest((policy, installed_source(policy)))


def installed_source(policy: object) -> str | None:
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

    def __init__(self, write: Callable[[bytes], None], value: object) -> None:
        super().__init__(SimpleNamespace(write=write), protocol=_PROTOCOL)
        self.fast = True  # no memo, which would tell equal strings apart by their address
        self.waiting = deque([value])
        self.hidden: set[str] = set()
        self._number_by_id: dict[int, int] = {}
        self._kept_alive: list[object] = []  # so that no id is used twice

    def persistent_id(self, value: object) -> object | None:
        """What is written in place of ``value``. None lets pickle write the value itself."""
        if type(value) in _SCALARS or type(value) is tuple:
            return None
        constant = _describe_constant(value)
        if constant is not None:
            return constant
        if id(value) not in self._number_by_id:
            self._number_by_id[id(value)] = len(self._number_by_id)
            self._kept_alive.append(value)
            if type(value) in (list, dict):
                return None
            self.waiting.append(self._describe(value))
        return self._number_by_id[id(value)]

    # These ask type() and not isinstance(), which a proxy can answer with another's class.
    def _describe(self, value: Any) -> object:
        kind = type(value)
        if issubclass(kind, ModuleType):
            return _members(vars(value))
        if issubclass(kind, type):
            return value.__name__, kind, value.__bases__, _members(vars(value))
        if kind is FunctionType:
            return _describe_function(value)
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
        return self._describe_instance(value)

    def _describe_instance(self, value: object) -> object:
        kind = type(value)
        try:
            settings = cache_key_parts(value)
            if settings is not None:
                return kind, settings
            reduce = self.dispatch_table.get(kind)
            reduced = reduce(value) if reduce else value.__reduce_ex__(_PROTOCOL)
        except Exception:  # whatever a foreign object raises when it is asked for its state
            if kind.__module__ not in _INERT_MODULES:
                self.hidden.add(kind.__name__)
            return kind
        if isinstance(reduced, str):  # a global's name, which says nothing of a cached function
            return kind, reduced, getattr(value, "__wrapped__", None), _users_state(value)
        constructor_and_state = reduced[:3]
        list_and_dict_items = [list(items or ()) for items in reduced[3:5]]
        return *constructor_and_state, list_and_dict_items


def _describe_constant(value: Any) -> object | None:
    """The description of something that is the same whether it is shared or copied."""
    kind = type(value)
    if (kind is FunctionType or issubclass(kind, type)) and is_known_by_name(value):
        return package_of(value.__module__), value.__qualname__
    if issubclass(kind, ModuleType) and not is_users_module(value.__name__):
        return "certinv_gym" if package_of(value.__name__) == "certinv_gym" else value.__name__
    if kind is CodeType:
        return tuple(getattr(value, name) for name in _CODE_ATTRIBUTES)
    if kind is frozenset and all(type(item) in _SCALARS for item in value):
        return "frozenset", *sorted(value, key=repr)
    if issubclass(kind, np.dtype):
        return "dtype", str(value)
    if (kind is np.ndarray or issubclass(kind, np.generic)) and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    torch = sys.modules.get("torch")
    if torch and issubclass(kind, torch.Tensor):
        with suppress(RuntimeError, ValueError):  # a tensor's own pickle holds its address
            dense = value.detach().cpu().to_dense().flatten().contiguous()
            if not dense.is_quantized:
                return str(value.dtype), tuple(value.shape), dense.view(torch.uint8).numpy()
    return None


def _describe_function(function: FunctionType) -> tuple[object, ...]:
    state = function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)
    scope = function.__globals__
    code = function.__code__
    if not is_users_module(scope.get("__name__")):  # such as a decorator's wrapper
        return code.co_qualname, code.co_consts, state
    names = {
        instruction.argval
        for instruction in instructions_of(code)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }
    if names & {"globals", "eval", "exec"}:  # then it can reach any global
        names = set(scope)
    used_globals = _members({name: scope[name] for name in names if name in scope})
    return code, state, used_globals, _modules_imported(code, scope)


def _modules_imported(code: CodeType, scope: dict[str, Any]) -> list[ModuleType]:
    """The user's modules that a function imports when it runs."""
    instructions = instructions_of(code)
    modules = []
    # An import statement loads its level and its list of names, and then imports.
    triples = zip(instructions, instructions[1:], instructions[2:], strict=False)
    for level, names, module in triples:
        if module.opname == "IMPORT_NAME" and (level.argval or is_users_module(module.argval)):
            with suppress(Exception, SystemExit):  # the policy will meet this and report it
                modules.append(__import__(module.argval, scope, {}, names.argval, level.argval))
    for call, name in pairwise(instructions):  # import_module("mine"), or sys.modules["mine"]
        by_name = call.argrepr.endswith(("import_module", "__import__", "modules"))
        if by_name and name.opname == "LOAD_CONST" and is_users_module(name.argval):
            with suppress(Exception, SystemExit):
                modules.append(importlib.import_module(name.argval))
    return modules


def _members(namespace: Mapping[str, object]) -> list[tuple[str, object]]:
    return sorted((name, value) for name, value in namespace.items() if name not in _BOOKKEEPING)


def _users_state(value: object) -> dict[str, object] | None:
    return None if is_known_by_name(type(value)) else getattr(value, "__dict__", None)
