"""Let an ``EvalCallback`` score a scaled model in an environment that counts in items."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from stable_baselines3.common.callbacks import CallbackList, EvalCallback, EventCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from certinv_gym.agents.sb3.training import label_of, training_label
from certinv_gym.agents.sb3.translation import Translation


@contextmanager
def evaluations_translated(callback: Any, model: Any) -> Iterator[None]:
    """Meanwhile, every ``EvalCallback`` in ``callback`` shows the model what it is trained on."""
    given = {x: x.eval_env for x in _nested(callback) if isinstance(x, EvalCallback)}
    try:
        for evaluation, envs in given.items():
            evaluation.eval_env = _fitted(envs, model)
        yield
    finally:
        for evaluation, envs in given.items():
            evaluation.eval_env = envs


def _nested(callback: Any) -> Iterator[Any]:
    yield callback
    if isinstance(callback, EventCallback):
        yield from _nested([callback.callback, getattr(callback, "callback_on_new_best", None)])
    elif isinstance(callback, CallbackList):
        yield from _nested(callback.callbacks)
    elif isinstance(callback, list):
        for child in callback:
            yield from _nested(child)


def _fitted(envs: VecEnv, model: Any) -> VecEnv:
    trained, offered = training_label(model), label_of(envs)
    translation = Translation(trained, offered, model.action_space)
    same = ["wrappers", "normalizer"]
    if scaled := "max_order" in offered:
        same += ["fields", "max_order"] + ["cost_unit"] * ("horizon" in trained)
    if discrete := isinstance(envs.action_space, Discrete):
        same += ["lot_size"]
    different = [key for key in same if not _agree(trained.get(key), offered.get(key), key)]
    if (scaled or discrete) and envs.action_space != model.action_space:
        different.append("action space")
    if different:
        raise ValueError(
            f"The EvalCallback's environment differs from training in its {', '.join(different)}. "
            "Give it one that observes and orders in items: train_ppo adds the scaling."
        )
    return envs if scaled else VecMonitor(_Translated(envs, translation, model))


def _agree(trained: Any, offered: Any, key: str) -> bool:
    # A model that is trained on items of many sizes may be scored on one of them.
    return trained == offered or (key == "max_order" and bool(np.ptp(trained)))


class _Translated(VecEnvWrapper):
    """Has the model's spaces. Rewards stay in money."""

    def __init__(self, envs: VecEnv, translation: Translation, model: Any) -> None:
        super().__init__(envs, model.observation_space, model.action_space)
        self._translation = translation

    def reset(self) -> np.ndarray:
        return self._translation.observations(np.asarray(self.venv.reset()))

    def step_async(self, actions: np.ndarray) -> None:
        if not isinstance(self.venv.action_space, Discrete):
            actions = self._translation.orders(actions).astype(np.float32)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        return self._translation.observations(np.asarray(observations)), rewards, ended, infos

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        # The VecMonitor outside would warn of a Monitor, about which the user can do nothing.
        found = self.venv.env_is_wrapped(wrapper_class, indices)
        return [x and wrapper_class is not Monitor for x in found]
