"""Show an object's settings as attributes, and refuse to change them."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, TypeVar, overload

import numpy as np

Owner = TypeVar("Owner")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Settings:
    """What an object was built on.

    Attributes:
        values: The settings by name.
        fixed: The names that cannot be set from outside.
        taken: The names that a subclass uses for things of its own.
    """

    values: Mapping[str, object] = field(default_factory=dict)
    fixed: frozenset[str] = frozenset()
    taken: frozenset[str] = frozenset()


class FixedSettings:
    """Setting one from outside would read back as changed without being so. It therefore raises.

    A user's subclass may use the same names for things of its own, and those win. So the library
    never reads a setting back from an attribute, but asks ``settings_of``.
    """

    certinv_settings = Settings()

    if not TYPE_CHECKING:  # a type checker would take it to allow any attribute

        def __setattr__(self, name: str, value: object) -> None:
            settings = self.certinv_settings
            if name in settings.fixed and name not in settings.taken:
                if _is_called_by(self):
                    self.certinv_settings = replace(settings, taken=settings.taken | {name})
                elif not np.array_equal(value, getattr(self, name, [value])):
                    raise AttributeError(
                        f"{name} cannot be changed afterwards, as spaces and promises are built "
                        f"on it. Make a new one, and pass {name}= there."
                    )
            super().__setattr__(name, value)


def fix_settings(
    owner: FixedSettings,
    values: Mapping[str, object],
    *,
    inside: Iterable[object] = (),
    reserved: Collection[str] = (),
) -> None:
    """Show the settings as attributes of ``owner``, and refuse changes to them.

    Args:
        inside: The layers that ``owner`` wraps, whose settings cannot be set on it either.
        reserved: Names that every release has set, over any class attribute of a subclass.
    """
    before = owner.certinv_settings
    names = set(values)
    for layer in inside:
        if isinstance(layer, FixedSettings):
            names |= layer.certinv_settings.fixed - layer.certinv_settings.taken
    new_names = names.difference(before.fixed, reserved)
    taken = before.taken | {name for name in new_names if _is_defined(owner, name)}
    owner.certinv_settings = Settings({**before.values, **values}, before.fixed | names, taken)
    for name in values.keys() - taken:
        vars(owner)[name] = values[name]


def settings_of(layer: object) -> Mapping[str, object]:
    """What an object was really built on, whatever a subclass has made of the attributes."""
    return layer.certinv_settings.values if isinstance(layer, FixedSettings) else {}


class Readout(Generic[Owner, Value]):
    """A property of a ``FixedSettings`` whose name a subclass may take for an attribute."""

    def __init__(self, read: Callable[[Owner], Value]) -> None:
        self._read = read
        self.__doc__ = read.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> "Readout[Owner, Value]": ...

    @overload
    def __get__(self, instance: Owner, owner: type) -> Value: ...

    def __get__(self, instance: Owner | None, owner: type) -> "Value | Readout[Owner, Value]":
        return self if instance is None else self._read(instance)


def _is_defined(owner: object, name: str) -> bool:
    """Whether the name is in use. Those that Gymnasium's base classes declare are not."""
    classes = (kind for kind in type(owner).__mro__ if not kind.__module__.startswith("gymnasium."))
    return name in vars(owner) or any(name in vars(kind) for kind in classes)


def _is_called_by(owner: object) -> bool:
    """Whether the assignment that is under way stands in one of the object's own methods."""
    frame = inspect.currentframe()
    frame = frame and frame.f_back
    while frame and frame.f_code.co_name in ("__setattr__", "set_wrapper_attr"):
        frame = frame.f_back
    return frame is not None and frame.f_locals.get("self") is owner
