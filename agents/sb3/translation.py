"""Between an environment in items and the numbers that a model was trained on."""

from typing import TypeAlias

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from certinv_gym.envs.labels import Label
from certinv_gym.envs.observation import is_in_items
from certinv_gym.wrappers.scaling import Scaling

Model: TypeAlias = BaseAlgorithm | BasePolicy
"""A Stable-Baselines3 model, or its network alone."""

AS_TRAINED = "Use the settings and the observation wrappers that it was trained with."
OWN_POLICY = (
    "a policy of your own: an object with predict(observation) and reset(), which forgets the last "
    "episode. docs/sb3.md shows one."
)


class Translation:
    """Picks a model's fields by name and scales them, and turns its actions into orders.

    It refuses an environment whose label, ``offered``, does not fit the model's, ``trained``.
    """

    def __init__(self, trained: Label, offered: Label, action_space: Space) -> None:
        require_wrappers(trained, offered)
        wanted = trained["fields"]
        names = offered.get("fields", [])
        lacks_a_field = any(name not in names for name in wanted)
        # Goods that the model cannot see mean another lead time, chain, shelf life or memory.
        has_unseen_goods = any(is_in_items(name) and name not in wanted for name in names)
        if lacks_a_field or has_unseen_goods:
            raise ValueError(
                f"The model observes the fields {tuple(wanted)}, but this environment has "
                f"{tuple(names)}. {AS_TRAINED}"
            )
        if "horizon" in trained and trained["horizon"] != offered.get("horizon"):
            raise ValueError(
                f"The model observes cost intervals with horizon={trained['horizon']}, but these "
                f"have horizon={offered.get('horizon')}. {AS_TRAINED}"
            )
        self.columns = [names.index(name) for name in wanted]
        self.scaling = Scaling(trained) if "max_order" in trained else None
        self._lot = trained.get("lot_size") if isinstance(action_space, Discrete) else None
        if isinstance(action_space, Discrete) and self._lot is None:
            raise ValueError("The model chooses a number of lots. Pass lot_size to gym.make.")

    def observations(self, rows: np.ndarray) -> np.ndarray:
        """What the model is to see for each row of observations in items."""
        seen = rows.take(self.columns, axis=1).astype(np.float32)
        if self.scaling is None:
            return seen
        if np.shape(self.scaling.max_order) not in ((), (len(rows),)):
            raise ValueError(
                f"The model has a max_order for each of {np.size(self.scaling.max_order)} "
                f"environments, but got {len(rows)}. Give TrainedAgent the max_order for these."
            )
        return self.scaling.observation(seen)

    def orders(self, actions: np.ndarray) -> np.ndarray:
        """A row of orders for each action."""
        actions = np.asarray(actions, dtype=np.float64).reshape(len(actions), -1)
        if self._lot:
            return actions * self._lot
        if self.scaling is None:
            return actions
        return self.scaling.orders(actions)


def require_wrappers(trained: Label, offered: Label) -> None:
    """Refuse an environment that lacks a foreign wrapper which the model was trained in."""
    missing = [name for name in trained.get("wrappers", ()) if name not in offered["wrappers"]]
    if missing:
        raise ValueError(
            f"The model was trained inside {', '.join(missing)}, which cannot be repeated here. "
            f"Train inside ScaleForLearning, or write {OWN_POLICY}"
        )


def require_orders(space: Space, scaled: bool, in_items: Space) -> None:
    """Refuse an action space that holds neither lots, nor items, nor ``ScaleForLearning``'s."""
    if isinstance(space, Discrete):
        return
    if not (isinstance(space, Box) and _holds_orders(space, scaled, in_items)):
        raise ValueError(
            f"The model's actions, {space}, are not orders in items. Train inside "
            f"ScaleForLearning, or write {OWN_POLICY}"
        )


def _holds_orders(space: Box, scaled: bool, in_items: Space) -> bool:
    if space.shape != in_items.shape:
        return False
    if scaled:
        return bool(np.all(space.low == -1) and np.all(space.high == 1))
    # Any other range that ends at 1 is taken for somebody's rescaling.
    return space == in_items or bool(np.all(space.low >= 0) and np.all(space.high != 1))
