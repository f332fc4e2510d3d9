"""Let an ``EvalCallback`` score a scaled model in an environment that counts in items."""

from collections.abc import Iterator
from contextlib import contextmanager

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import CallbackList, EvalCallback, EventCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.type_aliases import MaybeCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from certinv_gym.agents.sb3.training import label_of, training_label
from certinv_gym.agents.sb3.translation import Translation
from certinv_gym.envs.labels import Label


@contextmanager
def evaluations_translated(callback: MaybeCallback, model: BaseAlgorithm) -> Iterator[None]:
    """Meanwhile, every ``EvalCallback`` in ``callback`` shows the model what it is trained on."""
    original_envs = {evaluation: evaluation.eval_env for evaluation in _evaluations_in(callback)}
    try:
        for evaluation, envs in original_envs.items():
            evaluation.eval_env = _fit_to_model(envs, model)
        yield
    finally:
        for evaluation, envs in original_envs.items():
            evaluation.eval_env = envs


def _evaluations_in(callback: object) -> Iterator[EvalCallback]:
    if isinstance(callback, EvalCallback):
        yield callback
    if isinstance(callback, EventCallback):
        yield from _evaluations_in(callback.callback)
        yield from _evaluations_in(getattr(callback, "callback_on_new_best", None))
    elif isinstance(callback, CallbackList):
        yield from _evaluations_in(callback.callbacks)
    elif isinstance(callback, list):
        for child in callback:
            yield from _evaluations_in(child)


def _fit_to_model(envs: VecEnv, model: BaseAlgorithm) -> VecEnv:
    """``envs`` with the model's spaces, or a ``ValueError`` if they differ in more than scale."""
    trained = training_label(model)
    offered = label_of(envs)
    translation = Translation(trained, offered, model.action_space)
    is_scaled = "max_order" in offered
    is_discrete = isinstance(envs.action_space, Discrete)

    must_agree = ["wrappers", "normalizer"]
    if is_scaled:
        must_agree += ["fields", "max_order"]
        if "horizon" in trained:  # cost intervals are the only fields that are scaled by cost
            must_agree.append("cost_unit")
    if is_discrete:
        must_agree.append("lot_size")
    different = [key for key in must_agree if not _agree_on(key, trained, offered)]
    if (is_scaled or is_discrete) and envs.action_space != model.action_space:
        different.append("action space")
    if different:
        raise ValueError(
            f"The EvalCallback's environment differs from training in its {', '.join(different)}. "
            "Give it one that observes and orders in items: train_ppo adds the scaling."
        )
    return envs if is_scaled else VecMonitor(_Translated(envs, translation, model))


def _agree_on(key: str, trained: Label, offered: Label) -> bool:
    if trained.get(key) == offered.get(key):
        return True
    # A model that is trained on items of many sizes may be scored on one of them.
    return key == "max_order" and np.ptp(trained[key]) > 0


class _Translated(VecEnvWrapper):
    """Has the model's spaces. Rewards stay in money."""

    def __init__(self, envs: VecEnv, translation: Translation, model: BaseAlgorithm) -> None:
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

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # The VecMonitor outside would warn of a Monitor, about which the user can do nothing.
        found = self.venv.env_is_wrapped(wrapper_class, indices)
        return [wrapped and wrapper_class is not Monitor for wrapped in found]
