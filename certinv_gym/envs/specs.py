"""Environment specs that can be written as JSON and read back, as Minari does."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, Self, TypeGuard, TypeVar

from gymnasium.envs.registration import EnvSpec

from certinv_gym.core import checks
from certinv_gym.core.budget import RisingBound
from certinv_gym.core.intervals.predictors import Autoregression
from certinv_gym.core.kinds import KINDS, kind_with_keywords
from certinv_gym.core.model.protocol import System
from certinv_gym.demand.plain import plain_form

Given = TypeVar("Given")
Restored = TypeVar("Restored")


class PortableSpec(EnvSpec):
    """A spec that keeps its keywords as they were given, and writes them in their plain forms.

    Gymnasium alone would write ``Poisson(5)`` without its kind, and would refuse arrays.
    """

    @classmethod
    def of(cls, spec: EnvSpec) -> Self:
        return cls(**_arguments(spec))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _arguments(self) == _arguments(other)

    def to_json(self) -> str:
        plain = EnvSpec(**_arguments(self))
        plain.kwargs = _plain("kwargs", self.kwargs)
        plain.additional_wrappers = tuple(
            dataclasses.replace(wrapper, kwargs=_plain("kwargs", wrapper.kwargs))
            for wrapper in self.additional_wrappers
        )
        return plain.to_json()


class HasPortableSpec:
    """For an environment: turns the spec that ``gymnasium.make`` gives it into a portable one."""

    __spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self.__spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self.__spec = PortableSpec.of(spec) if type(spec) is EnvSpec else spec


def restored_bound(bound: Given) -> Given | RisingBound:
    """A wrapper's ``bound``, made again if JSON has turned it into a dict."""
    return _restored(bound, RisingBound)


def restored_predictor(predictor: Given) -> Given | Autoregression:
    """A wrapper's ``predictor``, made again if JSON has turned it into a dict."""
    return _restored(predictor, Autoregression)


def restored_system(system: Given) -> Given | System:
    """A wrapper's ``system``, made again if JSON has turned it into a dict."""
    if not _is_json_object(system):
        return system
    description = kind_with_keywords(system).description
    checks.keywords("system", system, _field_names(description))
    return description(**system)


def _restored(value: Given, dataclass: type[Restored]) -> Given | Restored:
    # A dataclass of the user's is written as a dict too, and must not be taken for ours.
    if _is_json_object(value) and set(value) == set(_field_names(dataclass)):
        return dataclass(**value)
    return value


def _is_json_object(value: object) -> TypeGuard[dict[str, Any]]:
    return type(value) is dict


def _plain(name: object, value: Any) -> Any:
    """The keyword ``name`` in types that JSON has. What has no such form is left as it is."""
    if (demand := plain_form(value)) is not None:
        return _plain(name, demand)
    if type(value) in (Autoregression, RisingBound, *(kind.description for kind in KINDS)):
        return _plain(name, _arguments(value))
    if hasattr(value, "columns"):  # a DataFrame of named features, or with a series in each column
        columns = dict(value.items()) if name == "features" else value.to_numpy().T
        return _plain(name, columns)
    if isinstance(value, Mapping):
        return {_plain_key(key): _plain(key, item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers, and a pandas Series
        return value.tolist()
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(name, item) for item in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def _plain_key(key: object) -> object:
    """JSON's keys are text, in which 7.0 periods would no longer read as a whole number."""
    key = _plain("key", key)
    return int(key) if isinstance(key, float) and key.is_integer() else key


def _field_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def _arguments(instance: object) -> dict[str, Any]:
    """The arguments that make a dataclass instance again."""
    return {name: getattr(instance, name) for name in _field_names(type(instance))}
