"""Load a policy that was named on the command line or in a TOML file. Both kinds run its code."""

import importlib
import io
import json
import os
import pickle
import sys
import zipfile
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import cloudpickle

from certinv_gym.agents import Agent
from certinv_gym.agents.gradient.agent import GradientAgent, parsed
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.gains import GainChoice
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.evaluation.adapting import trained_agent
from certinv_gym.evaluation.origins import is_users_module
from certinv_gym.evaluation.policies import BUILT_IN, Builder, Policy

# By the package of the policy's class. A2C has PPO's policy and DDPG has TD3's, and only the
# policy is used.
_ALGORITHMS = {"common": "PPO", "sac": "SAC", "td3": "TD3", "dqn": "DQN"}


@dataclass(frozen=True)
class SavedModel(Builder):
    """The contents of the files, so that a worker on another machine needs no copy of them."""

    algorithm: str
    model: bytes
    max_order: float | None
    normalizer: bytes | None

    def __call__(self, env: InventoryEnv, terms: Terms, gain: GainChoice) -> Agent:
        importlib.import_module("certinv_gym.agents.sb3")  # says what to install, if need be
        algorithm = getattr(importlib.import_module("stable_baselines3"), self.algorithm)
        model = algorithm.load(io.BytesIO(self.model), device="cpu")
        normalizer = pickle.loads(self.normalizer) if self.normalizer else None
        return trained_agent(
            env, terms, gain, model, max_order=self.max_order, normalizer=normalizer
        )


@dataclass(frozen=True)
class SavedNetwork(Builder):
    """The same for the file of a ``GradientAgent``."""

    content: bytes

    def __call__(self, env: InventoryEnv, terms: Terms, gain: GainChoice) -> Agent:
        return GradientAgent(env, *parsed(self.content, env, "the saved file"))


def load_policy(description: object, folder: Path) -> Policy:
    """The policy that ``evaluate`` is to be given.

    Args:
        description: A built-in name, ``module:name``, or a dict with the path of a ``model`` and
            optionally its ``max_order`` and the path of its ``normalizer``.
        folder: Where relative paths start, and where the module is looked for first.
    """
    if isinstance(description, dict):
        checks.keywords("A saved model", description, ("model", "max_order", "normalizer"))
        if "model" not in description:
            raise ValueError("A saved model needs model = 'path.zip'.")
        for key in ("model", "normalizer"):
            if not isinstance(description.get(key), str | os.PathLike | None):
                raise ValueError(f"A saved model's {key} must be a path, in quotes.")
        return _read_model(folder, **description)
    if isinstance(description, str) and ":" in description:
        return _import_policy(description, folder)
    return checks.choice("A policy", description, BUILT_IN, "module:name")


def _import_policy(text: str, folder: Path) -> Policy:
    module_name, _, name = text.partition(":")
    sys.path.insert(0, str(folder.resolve()))
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(module_name.removesuffix(".py"))
        policy = attrgetter(name)(module)
    except Exception as error:
        raise ValueError(
            f"Cannot load the policy {text!r} ({type(error).__name__}: {error}). It must be "
            f"module:name, with the module installed or in {folder.resolve()}."
        ) from None
    if is_users_module(module.__name__):
        cloudpickle.register_pickle_by_value(module)  # a cluster's workers do not have the file
    return policy


def _read_model(
    folder: Path, model: str, max_order: float | None = None, normalizer: str | None = None
) -> Builder:
    content = (folder / model).read_bytes()
    if content.lstrip().startswith(b"{"):
        if max_order is not None or normalizer is not None:
            raise ValueError(
                f"{model} carries its own scaling. Leave max_order and normalizer out."
            )
        return SavedNetwork(content)
    try:
        data = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("data"))
        policy_module = data["policy_class"]["__module__"]  # stable_baselines3.sac.policies
        algorithm = _ALGORITHMS[policy_module.split(".")[1]]
    except Exception:  # each decompressor has errors of its own, and the JSON may hold anything
        raise ValueError(
            f"{model} is not a saved PPO, A2C, SAC, TD3, DDPG or DQN model. Load any other in a "
            "module of your own, and pass module:name."
        ) from None
    statistics = None if normalizer is None else (folder / normalizer).read_bytes()
    return SavedModel(algorithm, content, max_order, statistics)
