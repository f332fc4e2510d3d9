"""Repairs to how cloudpickle copies the code of a script or a notebook."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from types import ModuleType

import cloudpickle


def teach_cloudpickle() -> None:
    """Let it copy two things that it would refuse."""
    table = cloudpickle.Pickler.dispatch_table
    # Before Python 3.12 a cached_property holds a lock.
    table.setdefault(cached_property, _reduce_cached_property)
    # Some modules have a class of their own, as torch.backends.cudnn does.
    for kind in set(map(type, list(sys.modules.values()))):
        if issubclass(kind, ModuleType) and kind.__reduce__ is object.__reduce__:
            table.setdefault(kind, _reduce_module)


def _reduce_cached_property(member: cached_property) -> tuple[object, ...]:
    return type(member), (member.func,), {"attrname": member.attrname}


def _reduce_module(module: ModuleType) -> tuple[object, ...]:
    return import_module, (module.__name__,)


@contextmanager
def classes_restored() -> Iterator[None]:
    """Undo what unpickling does to the classes that this process has pickled.

    It replaces their methods with copies whose globals are frozen, so that a later change to a
    global would reach neither the policy nor its digest.
    """
    pickled = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_CLASS", ())
    before = [(kind, dict(vars(kind))) for kind in list(pickled)]
    try:
        yield
    finally:
        for kind, members in before:
            for name, member in members.items():
                if vars(kind).get(name) is not member:
                    setattr(kind, name, member)
