"""A trained Stable-Baselines3 model as an agent that observes and orders in items."""

import copy
from enum import Enum
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box

from certinv_gym.agents.base import Agent
from certinv_gym.agents.sb3.normalizing import Normalizer, require_no_normalizer
from certinv_gym.agents.sb3.training import training_label
from certinv_gym.agents.sb3.translation import (
    AS_TRAINED,
    OWN_POLICY,
    Translation,
    require_orders,
    require_wrappers,
)
from certinv_gym.envs.labels import Label, attached
from certinv_gym.wrappers import fields
from certinv_gym.wrappers.scaling import scaled_space, units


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

    def __init__(self, env: Any, model: Any, max_order: Any = None, normalizer: Any = None) -> None:
        super().__init__(env)
        if not hasattr(model, "predict") or not hasattr(model, "observation_space"):
            raise TypeError(f"model must be a Stable-Baselines3 model, got {model!r}.")
        known = training_label(model)
        if normalizer is None and known.get("normalizer"):
            normalizer = Normalizer(**known["normalizer"])
        self.model, self.normalizer = model, normalizer
        self._label = self._completed(known, env, max_order)
        self.fields = tuple(self._label["fields"])
        self._attach(env)
        scaling = self._translation.scaling
        self.max_order = scaling and scaling.max_order
        if normalizer is None and "normalizer" not in known and not self._label["wrappers"]:
            assumed = {key: x for key, x in self._label.items() if key != "lot_size"}
            require_no_normalizer(model, assumed | known, self._bounds)
        if getattr(model, "env", None) is not None:
            model.observation_space = attached(model.observation_space, known)
        self._deterministic = True
        self.reset()

    def moved_to(self, env: Any) -> Self:
        """A copy that acts in ``env``, with the scaling and the lots of this one."""
        agent = copy.copy(self)
        Agent.__init__(agent, env)
        TrainedAgent._attach(agent, env)
        TrainedAgent.reset(agent)
        return agent

    def reset(self, info: Any = None) -> None:
        self._memory = self._episode_start = None  # for recurrent policies

    def predict(
        self,
        observation: Any,
        state: Any = _State.OWN,
        episode_start: Any = None,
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
        left_out = state is _State.OWN or (state is None and overridden)
        if not left_out:
            self._memory = state
        elif rows != self._memory_rows:
            self._memory = None
        orders, _ = super().predict(observation, None, episode_start, deterministic)
        if self._memory is not None:
            self._memory_rows = rows
        return orders, self._memory

    def orders(self, observations: np.ndarray) -> np.ndarray:
        seen = self._translation.observations(observations)
        if self.normalizer is not None:
            seen = self.normalizer.normalize_obs(seen)
        actions, self._memory = self.model.predict(
            seen, self._memory, self._episode_start, self._deterministic
        )
        return self._translation.orders(actions)

    def _begin_step(self, episode_start: Any, deterministic: bool) -> None:
        self._episode_start, self._deterministic = episode_start, deterministic

    def _completed(self, known: Label, env: Any, max_order: Any) -> Label:
        """The model's label, with the caller's word for whatever it does not say."""
        space, names = self.model.observation_space, self.observation_names
        require_wrappers(known, fields.describe(env, names))
        own = env.unwrapped.observation_names
        if space.shape not in [(len(known.get("fields", x)),) for x in (own, names)]:
            raise ValueError(
                f"The model observes shape {space.shape}, but this environment has the fields "
                f"{names}. {AS_TRAINED} If it stacks frames, write {OWN_POLICY}"
            )
        label = fields.describe(env, known.get("fields", names[: space.shape[0]])) | known
        label.pop("normalizer", None)
        if space != scaled_space(space.shape[0]):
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
        if max_order is None:
            if "max_order" in known:
                return label
            raise ValueError(
                "The model was trained inside ScaleForLearning. Pass the same max_order here."
            )
        given, trained = units(self.system, max_order), known.get("max_order")
        if trained is None or np.ptp(trained):  # trained on items of many sizes, it serves any
            return label if given["max_order"] == trained else label | given
        if not np.allclose(given["max_order"], np.max(trained), atol=0):
            raise ValueError(
                f"The model was trained with max_order={np.max(trained):g}, not {max_order}. It "
                "carries its scaling, so leave max_order out."
            )
        return label | {key: np.max(known[key]).item() for key in given}

    def _attach(self, env: Any) -> None:
        model, label, names = self.model, self._label, self.observation_names
        if self.fields[:1] == ("field_0",):  # it was trained where the fields had no names
            names = fields.names_of(env, "TrainedAgent")
        self._translation = Translation(label, fields.describe(env, names), model.action_space)
        self._fields_read = max(self._translation.columns) + 1
        in_items = getattr(env, "single_action_space", env.action_space)
        require_orders(model.action_space, "max_order" in label, in_items)
        offered, space = fields.single_space(env), model.observation_space
        self._bounds = np.array([offered.low, offered.high])[:, self._translation.columns]
        low, high = self._bounds
        if "max_order" not in label and not (
            isinstance(space, Box)
            and np.allclose(space.high, high)
            and np.allclose(space.low[1:], low[1:])  # the stock's depends on backorders
        ):
            raise ValueError(
                f"The model observes {space}, which is not the range of the fields {self.fields}. "
                + AS_TRAINED
            )
