"""A trained Stable-Baselines3 model as an agent that observes and orders in items."""

import copy
from collections.abc import Mapping
from enum import Enum
from typing import Any, Self, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecNormalize

from certinv_gym.agents.base import Agent
from certinv_gym.agents.sb3.normalizing import Normalizer, require_no_normalizer
from certinv_gym.agents.sb3.training import training_label
from certinv_gym.agents.sb3.translation import (
    AS_TRAINED,
    OWN_POLICY,
    Model,
    Translation,
    require_orders,
    require_wrappers,
)
from certinv_gym.envs.labels import Label, attached
from certinv_gym.wrappers import fields, stack
from certinv_gym.wrappers.scaling import scaled_space, units

_Memory: TypeAlias = tuple[np.ndarray, ...] | None
"""The hidden state of a recurrent model. None is an empty one."""


class _State(Enum):
    OWN = "the memory that the agent has kept"


class TrainedAgent(Agent):
    """Applies the scaling and normalisation of training, so that a model runs on a plain stack.

    It finds the model's fields by name, and refuses an environment that lacks one. What it learns
    from a model's own environments it leaves on the model, so that ``model.save`` keeps it.

    Args:
        env: The environment to act in, without ``ScaleForLearning`` or ``DiscreteOrders``.
        model: Any Stable-Baselines3 model. One with discrete actions orders lots.
        max_order: The ``max_order`` of ``ScaleForLearning``, for a model that does not carry it.
        normalizer: The ``VecNormalize`` of training, for a model that does not carry it.

    Raises:
        TypeError: If ``env`` is not a CertInv environment, or ``model`` is not a model.
        ValueError: If the fields, the wrappers or the scaling of training cannot be repeated in
            ``env``, or if ``max_order`` or ``normalizer`` is missing or contradicts the model.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import SAC
        >>> from certinv_gym.wrappers import ScaleForLearning
        >>> env = gym.make("CertInv/Restaurant-v0")
        >>> model = SAC("MlpPolicy", ScaleForLearning(env, max_order=50), buffer_size=1000)
        >>> agent = TrainedAgent(env, model)
        >>> 0 <= agent.predict(env.reset(seed=0)[0])[0].item() <= agent.max_order == 50
        True
    """

    _memory_rows = 0  # the size of the batch that a recurrent model's memory is about

    def __init__(
        self,
        env: gym.Env | VectorEnv,
        model: Model,
        max_order: ArrayLike | None = None,
        normalizer: VecNormalize | Normalizer | None = None,
    ) -> None:
        super().__init__(env)
        if not hasattr(model, "predict") or not hasattr(model, "observation_space"):
            raise TypeError(f"model must be a Stable-Baselines3 model, got {model!r}.")
        known = training_label(model)
        if normalizer is None and known.get("normalizer"):
            normalizer = Normalizer(**known["normalizer"])
        self.model: Any = model  # users call the methods of their own algorithm on it
        self.normalizer = normalizer
        self._label = self._complete_label(known, env, max_order)
        self.fields = tuple(self._label["fields"])
        self._attach(env)
        scaling = self._translation.scaling
        self.max_order = None if scaling is None else scaling.max_order

        may_have_lost_normalizer = normalizer is None and "normalizer" not in known
        if may_have_lost_normalizer and not self._label["wrappers"]:
            # This environment's lots say nothing of those in training.
            assumed = {key: value for key, value in self._label.items() if key != "lot_size"}
            require_no_normalizer(model, assumed | known, self._bounds)
        if getattr(model, "env", None) is not None:
            model.observation_space = attached(model.observation_space, known)
        self._deterministic = True
        self.reset()

    def moved_to(self, env: gym.Env | VectorEnv) -> Self:
        """Return a copy that acts in ``env``, with the scaling and the lots of this one.

        Raises:
            ValueError: If ``env`` does not offer what the model was trained on.
        """
        agent = copy.copy(self)
        Agent.__init__(agent, env)
        TrainedAgent._attach(agent, env)
        TrainedAgent.reset(agent)
        return agent

    def reset(self, info: Mapping[str, Any] | None = None) -> None:
        """Start an episode, in which a recurrent model has an empty memory."""
        self._memory: _Memory = None
        self._episode_start: np.ndarray | None = None

    def predict(
        self,
        observation: ArrayLike,
        state: _Memory | _State = _State.OWN,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Return the order in items, and the model's memory: None unless it is recurrent.

        Args:
            observation: One observation, or a batch of them.
            state: The memory that an earlier call returned, or None for an empty one. Leave it
                out, and the agent uses the memory that it has kept since ``reset``.
            episode_start: For each environment, whether its memory is to be emptied first.
            deterministic: False samples the action, as in training.

        Raises:
            ValueError: If the observation lacks fields, or holds NaN or infinity.
        """
        rows = len(np.atleast_2d(observation))
        # An override has None as its default, so there it cannot be told from a state left out.
        overridden = type(self).predict is not TrainedAgent.predict
        if state is None and overridden:
            state = _State.OWN
        if state is not _State.OWN:
            self._memory = state
        elif rows != self._memory_rows:
            self._memory = None
        orders, _ = super().predict(observation, None, episode_start, deterministic)
        if self._memory is not None:
            self._memory_rows = rows
        return orders, self._memory

    def orders(self, observations: np.ndarray) -> np.ndarray:
        """Return the model's orders in items, with a row for each row of ``observations``."""
        seen = self._translation.observations(observations)
        if self.normalizer is not None:
            seen = np.asarray(self.normalizer.normalize_obs(seen))
        actions, self._memory = self.model.predict(
            seen, self._memory, self._episode_start, self._deterministic
        )
        return self._translation.orders(actions)

    def _begin_step(self, episode_start: np.ndarray | None, deterministic: bool) -> None:
        self._episode_start = episode_start
        self._deterministic = deterministic

    def _complete_label(
        self, known: Label, env: gym.Env | VectorEnv, max_order: ArrayLike | None
    ) -> Label:
        """The model's label, with the caller's word for whatever it does not say."""
        space = self.model.observation_space
        names = self.observation_names
        require_wrappers(known, fields.describe(env, names))
        if "fields" in known:
            possible_fields = [known["fields"]]
        else:
            possible_fields = [stack.find(env.unwrapped, "observation_names"), names]
        if space.shape not in [(len(possible),) for possible in possible_fields]:
            raise ValueError(
                f"The model observes shape {space.shape}, but this environment has the fields "
                f"{names}. {AS_TRAINED} If it stacks frames, write {OWN_POLICY}"
            )
        (width,) = space.shape
        label = fields.describe(env, known.get("fields", names[:width])) | known
        label.pop("normalizer", None)
        if space == scaled_space(width):
            return label | self._scale_entries(known, max_order)
        if "max_order" in known:
            raise ValueError(
                "The model was trained with an observation wrapper outside ScaleForLearning, "
                "which cannot be repeated here. Put ScaleForLearning outermost."
            )
        if max_order is not None:
            raise ValueError(
                "The model was not trained inside ScaleForLearning. Leave max_order out."
            )
        return label

    def _scale_entries(self, known: Label, max_order: ArrayLike | None) -> Label:
        """What the caller's ``max_order`` adds to the label of a scaled model, or changes in it."""
        if max_order is None:
            if "max_order" in known:
                return {}
            raise ValueError(
                "The model was trained inside ScaleForLearning. Pass the same max_order here."
            )
        given = units(self.system, max_order)
        trained = known.get("max_order")
        if trained is None or np.ptp(trained) > 0:  # trained on items of many sizes, it serves any
            return {} if given["max_order"] == trained else given
        if not np.allclose(given["max_order"], np.max(trained), atol=0):
            raise ValueError(
                f"The model was trained with max_order={np.max(trained):g}, not {max_order}. It "
                "carries its scaling, so leave max_order out."
            )
        # One number in place of one for each environment, so that it serves a batch of any size.
        return {key: np.max(known[key]).item() for key in given}

    def _attach(self, env: gym.Env | VectorEnv) -> None:
        """Find the model's fields in ``env``, and refuse it if its spaces do not fit."""
        model = self.model
        is_scaled = "max_order" in self._label
        names = self.observation_names
        if self.fields[:1] == ("field_0",):  # it was trained where the fields had no names
            names = fields.names_of(env, "TrainedAgent")
        offered = fields.describe(env, names)
        self._translation = Translation(self._label, offered, model.action_space)
        columns = self._translation.columns
        self._fields_read = max(columns) + 1

        order_space = getattr(env, "single_action_space", env.action_space)
        require_orders(model.action_space, is_scaled, order_space)
        space = fields.single_space(env)
        self._bounds = np.array([space.low, space.high])[:, columns]
        if not is_scaled and not _has_range(model.observation_space, *self._bounds):
            raise ValueError(
                f"The model observes {model.observation_space}, which is not the range of the "
                f"fields {self.fields}. {AS_TRAINED}"
            )


def _has_range(space: gym.Space, low: np.ndarray, high: np.ndarray) -> bool:
    """The least stock, which comes first, is not compared, as it depends on backorders."""
    if not isinstance(space, Box):
        return False
    return np.allclose(space.high, high) and np.allclose(space.low[1:], low[1:])
