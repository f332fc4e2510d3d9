"""An environment as a description that can be sent to a worker and built at any size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import gymnasium as gym

from certinv_gym.agents.practice import FIRST_SEED, rebuilt
from certinv_gym.core import checks
from certinv_gym.demand.replay import Replay
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.evaluation.essentials import changed_keywords

Environment: TypeAlias = str | Mapping[str, Any] | gym.Env
"""An id, a dict of keywords (with ``"id"`` for a preset), or the result of ``gym.make``."""


@dataclass(frozen=True)
class Setting:
    """``given`` is what the user wrote; ``keywords`` has defaults filled in and data loaded."""

    given: dict[str, Any]
    keywords: dict[str, Any]

    @classmethod
    def of(cls, description: Any) -> "Setting":
        if isinstance(description, str):
            description = {"id": description}
        if isinstance(description, Mapping):
            keywords = dict(description)
            kind = "Serial" if "lead_times" in keywords else "Inventory"
            env_id = keywords.pop("id", f"CertInv/{kind}-v0")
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
        demand = self.keywords["demand"]
        return not isinstance(demand, Replay) or demand.random_start

    @property
    def identity(self) -> dict[str, Any]:
        """The keywords that are not at their default, so that a new keyword changes nothing."""
        return dict(sorted(changed_keywords(self.keywords).items()))

    def build(self, size: int | None = None) -> Any:
        return rebuilt(self.keywords, size)


def named_settings(environments: Any) -> dict[str, Setting]:
    if isinstance(environments, Mapping) and not {"id", "demand"} & set(environments):
        named = [(str(name), Setting.of(env)) for name, env in environments.items()]
    else:
        listed = environments if isinstance(environments, list | tuple) else [environments]
        named = [(x.given.get("id", "environment"), x) for x in map(Setting.of, listed)]
    return unique("environments", named)


def unique(what: str, named: list[tuple[str, Any]]) -> dict[str, Any]:
    if not named or len(dict(named)) < len(named):
        raise ValueError(
            f"There must be one or more {what}, with different names; got {[x for x, _ in named]}. "
            "Pass a dict to name them."
        )
    return dict(named)


def checked_seeds(seeds: Any) -> list[int]:
    if not hasattr(seeds, "__iter__"):
        seeds = range(checks.whole("seeds", seeds, 1, checks.MOST))
    result = [checks.whole("A seed", seed) for seed in seeds]
    if not result or len(set(result)) < len(result) or max(result) >= FIRST_SEED:
        raise ValueError(
            "seeds must be a count, or different whole numbers below 2**31 (tuning uses the rest)."
        )
    return result
