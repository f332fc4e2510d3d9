"""The books of a wrapped environment: how an order is placed there, and the step audited."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, NoReturn, TypeAlias

import numpy as np

from certinv_gym.core.guarantee.control import Control
from certinv_gym.core.model.ops import Num, float32_at_least, stage_table
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.protocol import Model, OrderT, StateT, System
from certinv_gym.core.model.tolerances import FLOAT32_EPS
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.envs.simulator import Simulator
from certinv_gym.wrappers import stack

Info: TypeAlias = dict[str, Any]
Step: TypeAlias = tuple[Any, Any, Any, Any, Info]
"""What ``step`` returns. The types are those of the wrapped environment or batch."""
StateReader: TypeAlias = Callable[[Any, Info], Mapping[str, Any]]


class WrappedBooks(ABC, Generic[StateT, OrderT]):
    """The ``Books`` of the control loop, and the way to the environment behind them.

    Attributes:
        guarded: The description as the guard should see it.
        history: The demand before the episode.
        outcome: What happened to the customer in the last step.
    """

    model: Model[StateT, OrderT]
    guarded: System
    premises: PremiseStatus
    history: Sequence[Num]
    outcome: Outcome

    @property
    @abstractmethod
    def state(self) -> StateT: ...

    @property
    def booked_state(self) -> StateT:
        return self.state

    @abstractmethod
    def start(self, observation: object, info: Info) -> None:
        """Read the state after a reset."""

    @abstractmethod
    def require_in_step(self) -> None:
        """Raise a RuntimeError if the books no longer show the environment."""

    @abstractmethod
    def encode(self, order: OrderT, proposed: OrderT) -> tuple[object, OrderT]:
        """The action for a certified order, and the order that it will place."""

    @abstractmethod
    def step(self, order: OrderT, proposed: OrderT) -> Step:
        """Step the environment with a certified order, and audit what comes back."""

    def read_action(self, action: object) -> OrderT:
        """The order that the agent's action asks for."""
        return self.model.read_action(action)

    def _give_up(self, fault: str) -> NoReturn:
        self.premises.lost_track = True
        self.premises.withdraw(f"a wrapper inside the certificate {fault}")
        raise RuntimeError(f"A wrapper inside the certificate {fault}. {stack.RIGHT_ORDER}")


class OwnBooks(WrappedBooks[StateT, OrderT]):
    """One of our environments, or a batch: its simulator is read directly, in float64."""

    def __init__(self, env: stack.AnyEnv, simulator: Simulator[StateT, OrderT]) -> None:
        self._env = env
        self._simulator = simulator
        self.model = simulator.model
        self.guarded = self.model.system
        self.premises = PremiseStatus(self.model.ops)
        self._state = self.model.initial_state()
        self._period = 0
        # With nothing in between, nobody needs the order to be rounded into the action space.
        # gym.make adds no wrapper of its own to our environments: see envs/presets.py.
        self._is_bare = type(env).__module__.startswith("certinv_gym.envs.")
        # The environment rounds to the nearest lot, which undoes a small enough rounding error.
        largest = max(np.max(echelon.order_cap) for echelon in self.model.echelons)
        self._keeps_every_digit = bool(self.guarded.lot_size) or self.model.orders_compete
        self._lots_survive_float32 = 2 * FLOAT32_EPS * largest < (self.guarded.lot_size or 0)

    @property
    def state(self) -> StateT:
        return self._state

    def start(self, observation: object, info: Info) -> None:
        self.premises.reset()
        self._state = self._simulator.state
        self._period = 0
        self.history = self._simulator.history

    def require_in_step(self) -> None:
        if self._simulator.state is not self._state:
            self.premises.lost_track = True
            self.premises.withdraw("the environment was stepped or reset behind the wrapper")
            raise RuntimeError(
                "The environment was stepped or reset without going through its certificate, "
                "which is therefore withdrawn. Call reset() on the outermost wrapper."
            )

    def encode(self, order: OrderT, proposed: OrderT) -> tuple[np.ndarray, OrderT]:
        """A changed order is rounded up to float32. An unchanged one keeps all its digits."""
        model = self.model
        exact = self._as_action(order)
        if self._lots_survive_float32:
            return exact.astype(np.float32), order
        action = float32_at_least(exact)
        placed = model.permitted(model.read_action(action))
        must_stay = np.logical_or(exact == self._as_action(proposed), self._keeps_every_digit)
        rounded = self._as_action(placed)
        if np.any(must_stay & (rounded != exact)):  # float32 cannot hold it
            action = np.where(must_stay, exact, rounded)
            placed = model.read_action(action)
        return action, placed

    def step(self, order: OrderT, proposed: OrderT) -> Step:
        simulator = self._simulator
        if self._is_bare:
            simulator.prechecked_order = order
            result = self._env.step(order)
        else:
            action, order = self.encode(order, proposed)
            result = self._env.step(action)
        self._period += 1
        if simulator.period != self._period:
            self._give_up("repeated or dropped a step")
        if not self._is_bare and self._was_changed(order):
            self._give_up("changed the certified order")
        if not simulator.punctual and self.model.ops.any(simulator.supplier.late):
            self.premises.late(simulator.supplier.late, self._period - 1)
        self._state = simulator.state
        self.outcome = self.model.outcome(self._state)
        return result

    def _was_changed(self, order: OrderT) -> bool:
        model = self.model
        expected = model.split(model.filled_order(self._state, order))
        executed = model.split(model.last_order(self._simulator.state))
        return any(model.ops.any(a != b) for a, b in zip(expected, executed, strict=True))

    def _as_action(self, order: OrderT) -> np.ndarray:
        return stage_table(self.model.split(order))


class StackedBooks(WrappedBooks[StateT, OrderT]):
    """A certificate around another. The inner one reads the state, and may raise orders further."""

    def __init__(
        self,
        env: stack.AnyEnv,
        inner: Control[StateT, OrderT],
        inner_books: WrappedBooks[StateT, OrderT],
    ) -> None:
        self._env = env
        self._inner_promise = inner.promise
        self._inner_books = inner_books
        self.model = inner_books.model
        self.guarded = inner_books.guarded
        self.premises = inner_books.premises
        self._period = 0
        self._last_seen = self.state

    @property
    def state(self) -> StateT:
        return self._inner_books.state

    @property
    def booked_state(self) -> StateT:
        return self._inner_books.booked_state

    def start(self, observation: object, info: Info) -> None:
        self._period = 0
        self._last_seen = self.state
        self.history = self._inner_books.history

    def require_in_step(self) -> None:
        if self.state is not self._last_seen:
            self._give_up("stepped or reset the environment")

    def encode(self, order: OrderT, proposed: OrderT) -> tuple[object, OrderT]:
        return self._inner_books.encode(order, proposed)

    def read_action(self, action: object) -> OrderT:
        return self._inner_books.read_action(action)

    def step(self, order: OrderT, proposed: OrderT) -> Step:
        # A trim inside stops at the safe order, which keeps every promise.
        action, placed = self.encode(order, proposed)
        expected = self.model.proposal_entries(self.booked_state, self.model.permitted(placed))
        result = self._env.step(action)
        *_, info = result
        self._period += 1
        self._last_seen = self.state
        if self._inner_promise.period != self._period:
            self._give_up("repeated or dropped a step")
        if any(np.any(info[key] != value) for key, value in expected.items()):
            self._give_up("changed the certified order")
        self.outcome = self._inner_books.outcome
        return result
