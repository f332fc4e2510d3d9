"""The books of somebody else's environment, whose state the user's function reads."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.auditing.order_range import OrderRange
from certinv_gym.core.auditing.protocol import Audit
from certinv_gym.core.auditing.readings import Reading
from certinv_gym.core.kinds import is_system, kind_of, model_of
from certinv_gym.core.model.ops import FLOATS, Num
from certinv_gym.core.model.period import State, is_event
from certinv_gym.core.model.protocol import OrderT, StateT, System
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import TIE_TOLERANCE
from certinv_gym.core.model.totals import buffer_stock
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers import stack
from certinv_gym.wrappers.actions import ItemActions
from certinv_gym.wrappers.books import Info, StateReader, Step, WrappedBooks
from certinv_gym.wrappers.mapped_actions import MappedActions, OrderReader


def foreign_books(
    env: gym.Env[Any, Any],
    system: object,
    read_state: StateReader | None,
    read_order: OrderReader | None,
) -> "ForeignBooks[Any, Any]":
    system, read_state = require_describable(env, system, read_state, read_order)
    if read_order is None:
        return BooksInItems(env, system, read_state)
    return MappedBooks(env, cast(InventorySystem, system), read_state, read_order)


def require_describable(
    env: object, system: object, read_state: StateReader | None, read_order: OrderReader | None
) -> tuple[System, StateReader]:
    """Check what the user says of somebody else's environment, and return it."""
    if not isinstance(env, gym.Env):
        stack.refuse_old_gym(env)
        raise TypeError(
            f"env must be one Gymnasium environment, got {env!r}. If it only has the same methods, "
            "put it into a subclass of gymnasium.Env with Gymnasium's spaces. Its library may have "
            "a function for that."
        )
    if not is_system(system) or not callable(read_state):
        raise TypeError(
            f"{env.unwrapped} is not a CertInv environment, so describe it: pass "
            "system=InventorySystem(...) and read_state=, a function of observation and info "
            "that returns a dict with 'stock' and, after a step, 'demand' and 'unmet'. For a "
            "chain, pass a SerialSystem, and return 'stocks' and 'pipelines'. For a network, "
            "pass a NetworkSystem: see docs/networks.md."
        )
    if read_order is not None and not isinstance(system, InventorySystem):
        raise ValueError(
            "read_order is proved for one stocking point only. Give the environment an action "
            "with each order in items, for instance with gymnasium.wrappers.TransformAction."
        )
    return system, read_state


def call_reader(read_state: StateReader, observation: object, info: Info) -> object:
    """What ``read_state`` returns. If it misses a key, the error gains the usual reason."""
    try:
        return read_state(observation, info)
    except KeyError as error:
        error.add_note(
            "read_state is called after a reset too, when info may lack a step's entries. Read "
            "those with info.get(...), as None counts as left out."
        )
        raise


class ForeignBooks(WrappedBooks[StateT, OrderT]):
    """Every step is audited against the description. ``observation`` is the latest."""

    def __init__(
        self,
        env: gym.Env[Any, Any],
        system: System,
        read_state: StateReader,
        ranges: Sequence[OrderRange],
    ) -> None:
        self._env = env
        self._read_state = read_state
        self._audit: Audit[StateT, OrderT] = kind_of(system).audit(
            system, ranges, may_be_float32(env.observation_space)
        )
        self.model = self._audit.model
        self.guarded = self._audit.guarded
        self.premises = PremiseStatus(FLOATS)

    @property
    def state(self) -> StateT:
        return self._audit.state

    @property
    def booked_state(self) -> StateT:
        return self._audit.booked_state

    def start(self, observation: object, info: Info) -> None:
        reading = self._reading(observation, info)
        history = checks.quantities("demand_history", reading.get("demand_history", ()))
        self.premises.reset()
        self._period = 0
        self._audit.start(reading, self.premises)
        self.history = history.tolist()

    def require_in_step(self) -> None:
        if self.premises.lost_track:
            raise RuntimeError("The state after the last step could not be read. Call reset().")

    def step(self, order: OrderT, proposed: OrderT) -> Step:
        action, placed = self.encode(order, proposed)
        self._check_order(order, placed)
        observation, reward, terminated, truncated, info = self._env.step(action)
        info = dict(info)  # the environment may reuse its own
        period = self._period
        try:
            reading = self._reading(observation, info)
            self.outcome = self._audit.audit(placed, reading, self.premises)
        except Exception:
            self.premises.lost_track = True
            self.premises.withdraw(f"the state after period {period} could not be read")
            raise
        self._period += 1
        return observation, reward, terminated, truncated, info

    def _check_order(self, certified: OrderT, placed: OrderT) -> None:
        """An action in items can place any certified order."""

    def _reading(self, observation: object, info: Info) -> Reading:
        self.observation = observation
        return self._audit.take_in(call_reader(self._read_state, observation, info))


class BooksInItems(ForeignBooks[StateT, OrderT]):
    """The action is the order."""

    def __init__(self, env: gym.Env[Any, Any], system: System, read_state: StateReader) -> None:
        self._actions = ItemActions(env.action_space, len(model_of(system).echelons))
        super().__init__(env, system, read_state, self._actions.ranges)

    def encode(self, order: OrderT, proposed: OrderT) -> tuple[object, OrderT]:
        if self.model.orders_compete:  # so that the environment never has to share out a stock
            order = self.model.filled_order(self.booked_state, order)
        action, placed = self._actions.encode([float(x) for x in self.model.split(order)])
        return action, self.model.join(placed)


class MappedBooks(ForeignBooks[State, Num]):
    """The user's ``read_order`` tells what an action orders.

    The premise is that some action always orders ``max_order``, or reaches the safe position.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        system: InventorySystem,
        read_state: StateReader,
        read_order: OrderReader,
    ) -> None:
        self._actions = MappedActions(env.action_space, read_order)
        super().__init__(
            env,
            system,
            read_state,
            [self._actions.order_range(env.observation_space, system.lot_size)],
        )

    def start(self, observation: object, info: Info) -> None:
        super().start(observation, info)
        largest = self._actions.largest_order(observation)
        if not self._serves_as(largest, self.model.customer.order_cap):
            raise ValueError(f"At the start, {self._shortfall(largest)}.")

    def read_action(self, action: object) -> Num:
        order = self._actions.order_of(action, self.observation)
        self._agents_choice = action, order
        return order

    def encode(self, order: Num, proposed: Num) -> tuple[object, Num]:
        """The agent's own action if it is acceptable, and else the least that is enough."""
        action, own = self._agents_choice
        tie = TIE_TOLERANCE * own
        needed = self._cut(order)
        is_enough = self._cut(own) >= needed - tie
        was_lowered = order < self.model.permitted(own) - tie
        if is_enough and not was_lowered and self._actions.is_within_space(action):
            return action, own
        return self._actions.least_enough(needed * (1 - TIE_TOLERANCE), self.observation)

    def _check_order(self, certified: Num, placed: Num) -> None:
        if not self._serves_as(float(placed), certified):
            period = self._period
            self.premises.withdraw(f"in period {period}, {self._shortfall(float(placed))}")

    def _serves_as(self, placed: float, order: Num) -> bool:
        """Whether what is placed is enough for an order, or so safe that it need not be."""
        if placed >= self._cut(order) * (1 - 2 * TIE_TOLERANCE):
            return True
        position = float(self.booked_state.position()) + placed
        if self._may_be_wasted(position):
            return False
        return not is_event(self.model.customer, position - self._most_until_next_order())

    def _may_be_wasted(self, position: float) -> bool:
        """Whether some of a position may expire, or be turned away before the next order comes."""
        system = self.model.customer
        if system.shelf_life:
            return True
        if system.max_stock is None or system.deadline == 0:  # a full store then clears its period
            return False
        return position > system.max_stock * (1 + TIE_TOLERANCE)

    def _shortfall(self, largest: float) -> str:
        system = self.model.customer
        position = float(self.booked_state.position()) + largest
        if self._may_be_wasted(position):
            return (
                f"the largest action orders {largest:g}, which is below max_order, and a position "
                f"of {position:g} is no substitute, as some of it may expire or not fit (pass the "
                "max_order that an action can always place)"
            )
        safe = self._most_until_next_order() + system.critical_level
        return (
            f"the largest action orders {largest:g}, which is below max_order and takes the "
            f"position to {position:g}, where the guard may need to get clear of {safe:g} (pass "
            "the max_order that an action can always place, or lower max_demand or "
            "max_total_demand)"
        )

    def _most_until_next_order(self) -> float:
        system = self.model.customer
        return buffer_stock(system, system.deadline).item()

    def _cut(self, order: Num) -> float:
        return float(self.model.filled_order(self.booked_state, order))


def may_be_float32(space: gym.Space[Any]) -> bool:
    dtype = space.dtype
    return dtype is None or (dtype.kind == "f" and dtype.itemsize < 8)
