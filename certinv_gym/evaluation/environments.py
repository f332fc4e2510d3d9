"""An environment as a description that can be sent to a worker and built at any size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import gymnasium as gym

from certinv_gym.agents.practice import FIRST_SEED, demand_processes, is_fixed_series, rebuilt
from certinv_gym.core import checks
from certinv_gym.core.kinds import kind_with_keywords
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.evaluation.cache_keys import changed_keywords

Environment: TypeAlias = str | Mapping[str, Any] | gym.Env
"""An id, a dict of keywords (with ``"id"`` for a preset), or the result of ``gym.make``."""
Environments: TypeAlias = Environment | Sequence[Environment] | Mapping[str, Environment]
Value = TypeVar("Value")


@dataclass(frozen=True)
class Setting:
    """``given`` is what the user wrote; ``keywords`` has defaults filled in and data loaded."""

    given: dict[str, Any]
    keywords: dict[str, Any]

    @classmethod
    def of(cls, description: Environment) -> "Setting":
        if isinstance(description, str):
            description = {"id": description}
        if isinstance(description, Mapping):
            keywords = dict(description)
            env_id = keywords.pop("id", kind_with_keywords(keywords).env_id)
            try:
                description = gym.make(env_id, **keywords)
            except gym.error.Error as error:
                raise ValueError(f"There is no environment {env_id!r}: {error}") from None
        if not isinstance(description, InventoryEnv):
            raise TypeError(
                "An environment must be a CertInv id, a dict of keywords (with 'id' for a preset), "
                f"or the result of gym.make without wrappers; got {description!r}. The certificate "
                "is added for you."
            )
        spec = description.spec
        given = {"id": spec.id, **spec.kwargs} if spec else {}
        return cls(given, description.certinv_core.settings)

    @property
    def is_random(self) -> bool:
        """Whether the seed matters."""
        return not all(map(is_fixed_series, demand_processes(self.keywords)))

    @property
    def max_demand(self) -> float:
        """The most that one period can demand, of all stores together."""
        return float(self.build().certinv_core.system.max_demand)

    @property
    def identity(self) -> dict[str, Any]:
        """The keywords that are not at their default, so that a new keyword changes nothing."""
        return dict(sorted(changed_keywords(self.keywords).items()))

    def build(self) -> InventoryEnv:
        return rebuilt(self.keywords)

    def build_batch(self, size: int) -> InventoryVectorEnv:
        return rebuilt(self.keywords, size)


def named_settings(environments: Environments) -> dict[str, Setting]:
    """One environment, a list of them, or a dict that names them, as a dict."""
    if isinstance(environments, Mapping) and not _are_keywords(environments):
        named = [(str(name), Setting.of(env)) for name, env in environments.items()]
        return by_unique_name("environments", named)
    settings = [Setting.of(env) for env in as_list(environments)]
    named = [(setting.given.get("id", "environment"), setting) for setting in settings]
    return by_unique_name("environments", named)


def _are_keywords(mapping: Mapping[str, object]) -> bool:
    return "id" in mapping or "demand" in mapping or _is_network(mapping)


def _is_network(mapping: Mapping[str, object]) -> bool:
    return "nodes" in mapping and isinstance(mapping.get("links"), list | tuple)


def as_list(given: object) -> list[Any]:
    """The items of a list or a tuple. Anything else is one item."""
    return list(given) if isinstance(given, list | tuple) else [given]


def by_unique_name(what: str, named: list[tuple[str, Value]]) -> dict[str, Value]:
    names = [name for name, _ in named]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"There must be one or more {what}, with different names; got {names}. "
            "Pass a dict to name them."
        )
    return dict(named)


def checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    if not hasattr(seeds, "__iter__"):
        seeds = range(checks.whole("seeds", seeds, 1, checks.MOST))
    result = [checks.whole("A seed", seed) for seed in seeds]
    if not result or len(set(result)) < len(result) or max(result) >= FIRST_SEED:
        raise ValueError(
            "seeds must be a count, or different whole numbers below 2**31 (tuning uses the rest)."
        )
    return result
