"""Between an environment in items and the numbers that a model was trained on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from certinv_gym.envs.labels import Label
from certinv_gym.envs.observation import is_in_items
from certinv_gym.wrappers.scaling import Scaling

AS_TRAINED = "Use the settings and the observation wrappers that it was trained with."
OWN_POLICY = (
    "a policy of your own: an object with predict(observation) and reset(), which forgets the last "
    "episode. docs/sb3.md shows one."
)


class Translation:
    """Picks a model's fields by name and scales them, and turns its actions into orders.

    It refuses an environment whose label, ``offered``, does not fit the model's, ``trained``.
    """

    def __init__(self, trained: Label, offered: Label, action_space: Any) -> None:
        require_wrappers(trained, offered)
        wanted, names = trained["fields"], offered.get("fields", [])
        # Goods that the model cannot see mean another lead time, chain, shelf life or memory.
        if not {*filter(is_in_items, names)} <= {*wanted} <= {*names}:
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
        seen = rows.take(self.columns, axis=1).astype(np.float32)
        if self.scaling is None:
            return seen
        if np.shape(self.scaling.max_order) not in ((), (len(rows),)):
            raise ValueError(
                f"The model has a max_order for each of {np.size(self.scaling.max_order)} "
                f"environments, but got {len(rows)}. Give TrainedAgent the max_order for these."
            )
        return self.scaling.observation(seen)

    def orders(self, actions: Any) -> np.ndarray:
        """A row of orders for each action."""
        actions = np.asarray(actions, dtype=np.float64).reshape(len(actions), -1)
        if self._lot:
            return actions * self._lot
        return np.array(self.scaling.order(actions.T), np.float32).T if self.scaling else actions


def require_wrappers(trained: Label, offered: Label) -> None:
    if missing := [x for x in trained.get("wrappers", ()) if x not in offered["wrappers"]]:
        raise ValueError(
            f"The model was trained inside {', '.join(missing)}, which cannot be repeated here. "
            f"Train inside ScaleForLearning, or write {OWN_POLICY}"
        )


def require_orders(space: Any, scaled: bool, in_items: Box) -> None:
    """Refuse an action space that holds neither lots, nor items, nor ``ScaleForLearning``'s."""
    if isinstance(space, Discrete):
        return
    if isinstance(space, Box) and space.shape == in_items.shape:
        unscaled = space == in_items or np.all((space.low >= 0) & (space.high != 1))
        if np.all((space.low == -1) & (space.high == 1)) if scaled else unscaled:
            return
    raise ValueError(
        f"The model's actions, {space}, are not orders in items. Train inside ScaleForLearning, or "
        f"write {OWN_POLICY}"
    )
