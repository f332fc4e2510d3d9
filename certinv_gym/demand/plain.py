"""Turn whatever was passed as ``demand`` into a process, and a process into its plain form."""

import dataclasses
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.demand import independent, paper
from certinv_gym.demand.base import Process
from certinv_gym.demand.custom import Custom
from certinv_gym.demand.datasets import load_elec2, load_restaurant
from certinv_gym.demand.replay import Replay

_KINDS: dict[str, Callable[..., Process]] = {
    "poisson": independent.Poisson,
    "uniform": independent.Uniform,
    "geometric": independent.Geometric,
    "negative_binomial": independent.NegativeBinomial,
    "normal": independent.Normal,
    "rounded_normal": independent.RoundedNormal,
    "gamma": independent.Gamma,
    "rounded_gamma": independent.RoundedGamma,
    "exponential": independent.Exponential,
    "periodic": paper.Periodic,
    "epidemic": paper.Epidemic,
    "feedback": paper.Feedback,
    "replay": Replay,
}
_DATASETS: dict[str, Callable[..., np.ndarray]] = {
    "restaurant": load_restaurant,
    "elec2": load_elec2,
}
_REPLAY_KEYWORDS = ("start", "stop", "random_start", "features")
_DEEPEST = 20  # levels of lists and dicts; a demand has three at most
_EXAMPLE = "a sequence of numbers, a demand process, or a dict like {'kind': 'poisson', 'mean': 5}"


def as_process(demand: Any) -> Process:
    """The process for a series, a plain form, a user's ``DemandProcess`` or one of ours."""
    if isinstance(demand, Process):
        return demand
    require_readable("demand", demand)
    if isinstance(demand, Mapping):
        return _from_plain(dict(demand))
    if isinstance(demand, type):
        raise TypeError(f"demand must be an object, not the class. Pass {demand.__name__}(...).")
    if demand is None or isinstance(demand, str | os.PathLike):
        raise TypeError(f"demand must be {_EXAMPLE}; got {demand!r}.")
    # pandas objects have a sample method of their own.
    if hasattr(demand, "sample") and not hasattr(demand, "__array__"):
        return Custom(demand)
    if not hasattr(demand, "__len__"):
        raise TypeError(
            f"demand must be {_EXAMPLE}; got {demand!r}. Your own process needs a method "
            "sample(rng, period, stock, delivery)."
        )
    return Replay(demand)


def require_readable(name: str, description: object) -> None:
    """Refuse what JSON and TOML can hold, but Python can neither compute with nor quote."""
    level = [description]
    for _ in range(_DEEPEST):
        if any(isinstance(item, int) and abs(item) > sys.float_info.max for item in level):
            raise ValueError(f"{name} holds an integer of over 300 digits. Correct or remove it.")
        containers = {id(x): x for x in level if isinstance(x, dict | list | tuple)}
        if not containers:
            return
        level = []
        for container in containers.values():
            level += container.values() if isinstance(container, dict) else container
    raise ValueError(f"{name} is nested more than {_DEEPEST} levels deep. Flatten it.")


def plain_form(process: object) -> dict[str, Any] | None:
    """The dict that makes one of our processes again. None for anything else, even a subclass."""
    kind = next((name for name, made in _KINDS.items() if type(process) is made), None)
    if kind is None:
        return None
    if isinstance(process, Replay):
        return {"kind": kind, **process.arguments()}
    return {"kind": kind, **dataclasses.asdict(process)}  # type: ignore[call-overload]


def _from_plain(settings: dict[str, Any]) -> Process:
    kind = checks.choice("demand['kind']", settings.pop("kind", None), [*_KINDS, *_DATASETS])
    if kind in _DATASETS:
        return _replay_dataset(kind, settings)
    parameters = inspect.signature(_KINDS[kind]).parameters
    checks.keywords(f"{kind} demand", settings, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in settings:
            raise TypeError(f"{kind} demand needs {name!r}. Add it to the dict.")
    return _KINDS[kind](**settings)


def _replay_dataset(kind: str, settings: dict[str, Any]) -> Replay:
    load = _DATASETS[kind]
    load_keywords = inspect.signature(load).parameters
    checks.keywords(f"{kind} demand", settings, [*load_keywords, *_REPLAY_KEYWORDS])
    for_loading = {key: value for key, value in settings.items() if key in load_keywords}
    for_replay = {key: value for key, value in settings.items() if key in _REPLAY_KEYWORDS}
    return Replay(load(**for_loading), **for_replay)
