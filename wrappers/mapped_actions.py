"""Actions that are not the order in items: a menu, a number from -1 to 1, or a level."""

import copy
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from certinv_gym.core import checks
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.wrappers.actions import SEVERAL_NUMBERS

OrderReader: TypeAlias = Callable[[Any, Any], Any]
"""The user's function from an action and the observation that it answers to the order in items."""

_LONGEST_MENU = 2000  # a longer one is searched by halving, like a range of numbers
_HALVINGS = 200  # more than any float needs
_FAR = 1e15  # stands in for the end of a space that has none
_SAMPLES = 4  # the observations on which the actions are tried


class MappedActions:
    """Finds the action for an order, by asking the user's ``read_order``.

    A short menu may be in any order. Otherwise the order must rise, or fall, with the action.

    Raises:
        TypeError: If ``read_order`` is not a function.
        ValueError: If an action is not one number.
    """

    def __init__(self, space: gym.Space[Any], read_order: OrderReader) -> None:
        if not callable(read_order):
            raise TypeError(
                f"read_order must be a function of action and observation, got {read_order!r}."
            )
        self._space = space
        self._read_order = read_order
        self._low, self._high = _ends(space)
        self._whole = np.dtype(space.dtype).kind != "f"

    def order_of(self, action: object, observation: object) -> float:
        order = np.asarray(self._read_order(action, observation))
        if order.size != 1:
            raise ValueError(f"read_order must return one number, got {order!r}.")
        number = order.item()
        if isinstance(number, int | float) and abs(number) > checks.LARGEST:
            # The far ends of a space that has no bounds can give anything.
            return checks.LARGEST if number > 0 else 0.0
        return max(checks.number("The result of read_order", number, -math.inf), 0.0)

    def largest_order(self, observation: object) -> float:
        _, order = self.least_enough(math.inf, observation)
        return order

    def is_within_space(self, action: object) -> bool:
        """Environments differ in what they make of other actions, so those are never passed on."""
        return self._low <= checks.order(action) <= self._high

    def least_enough(self, order: float, observation: object) -> tuple[object, float]:
        """The action with the least order from ``order``, or else the largest; and its order."""
        numbers = self._menu() or self._nearest_numbers(order, observation)
        orders = {number: self._order_at(number, observation) for number in numbers}
        enough = [number for number in numbers if orders[number] >= order]
        if enough:
            best = min(enough, key=orders.__getitem__)
        else:
            best = max(numbers, key=orders.__getitem__)
        return self._action(best), orders[best]

    def order_range(self, observations: gym.Space[Any], lot_size: float | None) -> OrderRange:
        """The orders that can be placed. It has no end where that depends on the observation."""
        observations = copy.deepcopy(observations)  # so that the user's generator is untouched
        observations.seed(0)
        numbers = self._menu() or [self._low, self._high]
        try:
            samples = [observations.sample() for _ in range(_SAMPLES)]
            menus = {tuple(self._order_at(x, sample) for x in numbers) for sample in samples}
        except Exception:  # the user's function need not take made-up observations
            menus = set()
        orders = menus.pop() if len(menus) == 1 else (0.0,)
        if max(orders) == 0:
            return OrderRange(math.inf, whole=False, relative_error=0.0, is_action=False)
        # Whole units spare the guard its margin, which would cost a whole step of the menu.
        whole = bool(self._menu()) and lot_size is None and all(map(float.is_integer, orders))
        return OrderRange(max(orders), whole, relative_error=0.0, is_action=False)

    def _menu(self) -> list[float]:
        """Every action, if they are few."""
        if not self._whole or self._high - self._low >= _LONGEST_MENU:
            return []
        return [float(number) for number in range(int(self._low), int(self._high) + 1)]

    def _nearest_numbers(self, order: float, observation: object) -> list[float]:
        """The two ends, and the neighbours between which the order becomes enough."""
        ends = sorted((self._low, self._high), key=lambda end: self._order_at(end, observation))
        too_little, enough = ends
        if self._order_at(too_little, observation) < order <= self._order_at(enough, observation):
            for _ in range(_HALVINGS):
                middle = checks.order(self._action((too_little + enough) / 2))
                if middle in (too_little, enough):
                    break
                if self._order_at(middle, observation) >= order:
                    enough = middle
                else:
                    too_little = middle
        return [too_little, enough]

    def _order_at(self, number: float, observation: object) -> float:
        return self.order_of(self._action(number), observation)

    def _action(self, number: float) -> int | np.ndarray:
        if isinstance(self._space, Discrete):
            return math.floor(number)
        if self._whole:
            number = math.floor(number)
        return np.full(self._space.shape or (), number, self._space.dtype)


def _ends(space: gym.Space[Any]) -> tuple[float, float]:
    if isinstance(space, Discrete):
        return float(space.start), float(space.start + space.n - 1)
    if isinstance(space, MultiDiscrete) and space.nvec.size == 1:
        return float(space.start.item()), float(space.start.item() + space.nvec.item() - 1)
    if isinstance(space, Box) and space.low.size == 1:
        low, high = np.clip([space.low.item(), space.high.item()], -_FAR, _FAR).astype(space.dtype)
        return float(low), float(high)
    raise ValueError(
        f"With read_order, an action must be one number, but its space is {space}. "
        + SEVERAL_NUMBERS
    )
