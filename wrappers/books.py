"""The books of a wrapped environment: how an order is placed there, and the step audited."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete

from certinv_gym.core import checks
from certinv_gym.core.guarantee.control import Control, Following, Order
from certinv_gym.core.guarantee.demand_bounds import has_wider_premises
from certinv_gym.core.keeping.audit import Auditor
from certinv_gym.core.keeping.precision import has_float32, is_exact
from certinv_gym.core.keeping.reports import Report, counted_state
from certinv_gym.core.keeping.rounding_room import lower_state, pad_demand_bounds
from certinv_gym.core.model.ops import FLOATS, Num, float32_at_least
from certinv_gym.core.model.orders import executed
from certinv_gym.core.model.period import Outcome, State, initial_state
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.serial import SerialEnv, SerialVectorEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import stack

StateReader: TypeAlias = Callable[[Any, dict[str, Any]], Mapping[str, Any]]
_SLIVER = 0.01  # of a lot: an action space that ends further below one was not meant to reach it


class OwnBooks:
    """One of our environments, or a batch: its simulator is read directly, in float64."""

    def __init__(self, env: Any) -> None:
        self._env, self._simulator = env, stack.own_simulator(env)
        self.system = self.guarded = self._simulator.described
        self.state, system = self._simulator.initial_state(), self._simulator.system
        self.premises = PremiseStatus(self._simulator.ops)
        # With nothing in between, nobody needs the order to be rounded into the action space.
        self._bare = type(env) in (InventoryEnv, InventoryVectorEnv, SerialEnv, SerialVectorEnv)
        # The environment rounds to the nearest lot, which undoes a small enough rounding error.
        self._lots_survive_float32 = 2 * FLOAT32_EPS * np.max(system.order_cap) < (
            system.lot_size or 0
        )

    @property
    def booked_state(self) -> Any:
        return self.state

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        """Read the state after a reset, and return the demand history."""
        self.premises.reset()
        self.state, self._period = self._simulator.state, 0
        self.history = self._simulator.history
        return self.history

    def proposal(self, order: Order) -> dict[str, Any]:
        """What info says of a permitted order that the agent proposes now."""
        return {"proposed_order": order}

    def encode(self, order: Order, proposed: Order) -> tuple[np.ndarray, Order]:
        """Return the action for a certified order, and the order that it will place.

        A changed order is rounded up to float32. An unchanged one keeps all its digits.
        """
        ops, shape = self._simulator.ops, (*np.shape(order), 1)
        if self._lots_survive_float32:
            return np.array(order, np.float32).reshape(shape), order
        action = float32_at_least(order)
        placed = executed(self.system, ops, ops.from_array(action.astype(np.float64)))
        if ops.any((order == proposed) & (placed != order)):  # an agent that acts in float64
            placed = ops.where(order == proposed, order, placed)
            action = np.array(placed)
        return action.reshape(shape), placed

    def check(self) -> None:
        """Refuse to go on if the environment was stepped or reset behind the certificate."""
        if self._simulator.state is not self.state:
            self.premises.lost_track = True
            self.premises.withdraw("the environment was stepped or reset behind the wrapper")
            raise RuntimeError(
                "The environment was stepped or reset without going through its certificate, "
                "which is therefore withdrawn. Call reset() on the outermost wrapper."
            )

    def place(self, order: Order, proposed: Order, news: None) -> Any:
        if self._bare:
            self._simulator.permitted = order
        else:
            order, self._order = self.encode(order, proposed)
        return self._env.step(order)

    def audit(self, result: Any) -> Outcome:
        simulator = self._simulator
        self._period += 1
        once = simulator.period == self._period
        if not once or (not self._bare and self._is_changed()):
            _stop(
                self.premises,
                "changed the certified order" if once else "repeated or dropped a step",
            )
        if not simulator.punctual and simulator.ops.any(simulator.supplier.late):
            self.premises.late(simulator.supplier.late, self._period - 1)
        self.state = simulator.state
        return simulator.state

    def _is_changed(self) -> Any:
        return self._simulator.ops.any(self._simulator.state.order != self._order)


class ForeignBooks:
    """Somebody else's environment: its state is read by the user's function, and audited."""

    readable: tuple[str, ...] = (
        "stock",
        "demand",
        "delivered",
        "pipeline",
        "ages",
        "event",
        "demand_history",
    )
    system: Any
    guarded: Any
    state: Any
    booked_state: Any

    def __init__(self, env: gym.Env, system: Any, read_state: Any) -> None:
        if not isinstance(system, InventorySystem | SerialSystem) or not callable(read_state):
            raise TypeError(
                f"{env.unwrapped} is not a CertInv environment, so describe it: pass "
                "system=InventorySystem(...) and read_state=, a function of observation and info "
                "that returns a dict with 'stock' and, after a step, 'demand'. For a chain, "
                "pass a SerialSystem, and return 'stocks' and 'pipelines'."
            )
        space: Any = env.action_space
        self._env, self._space, self._read, self._unread = env, space, read_state, False
        self.premises = PremiseStatus(FLOATS)
        self._expects_float32 = is_rounded(env)
        self._describe(env, system)

    def _describe(self, env: gym.Env, system: Any) -> None:
        space = self._space
        self.system = system = fitted_to(space, system)
        self._auditor = Auditor(system, float32=self._expects_float32, simulated=True)
        self._high = float(space.n - 1 if isinstance(space, Discrete) else space.high.item())
        self.guarded = pad_demand_bounds(system, self._high, self._expects_float32)
        self.state = self.booked_state = initial_state(system)

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        reading = self._reading(observation, info)
        history = checks.quantities("demand_history", reading.get("demand_history", ()))
        if self.system.max_delay and reading.get("pipeline") is None:
            reading = {**reading, "pipeline": initial_state(self.system).pipeline}
        count = counted_state(self.system, reading)
        self.premises.reset()
        self._auditor.start(count, self.premises)
        self._unread = False
        self._adopt(self._auditor.state)
        self.history = history.tolist()
        return self.history

    def proposal(self, order: Order) -> dict[str, Any]:
        return {"proposed_order": order}

    def encode(self, order: Order, proposed: Order) -> tuple[Any, Order]:
        space = self._space
        if isinstance(space, Discrete):
            return round(order), order
        value = float32_at_least(order, space.dtype) if space.dtype.kind == "f" else np.array(order)
        action = np.full(space.shape, min(value.item(), self._high), space.dtype)
        return action, float(action.item())

    def check(self) -> None:
        if self._unread:
            raise RuntimeError("The state after the last step could not be read. Call reset().")

    def place(self, order: Order, proposed: Order, news: None) -> Any:
        action, self._order = self.encode(order, proposed)
        *rest, info = self._env.step(action)
        return *rest, dict(info)  # it may reuse its own

    def audit(self, result: Any) -> Outcome:
        (observation, *_, info), period = result, self._auditor.period
        try:
            return self._audit_step(self._read_step(self._reading(observation, info)))
        except Exception:
            self._unread = self.premises.lost_track = True
            self.premises.withdraw(f"the state after period {period} could not be read")
            raise

    def _audit_step(self, read: Any) -> Outcome:
        outcome = self._auditor.audit(read, self.premises)
        self._adopt(self._auditor.state)
        return outcome

    def _reading(self, observation: Any, info: dict[str, Any]) -> Mapping[str, Any]:
        reading = self._read(observation, info)
        if not isinstance(reading, Mapping):
            raise TypeError(f"read_state must return a dict like {{'stock': 3}}, got {reading!r}.")
        checks.keywords("The result of read_state", reading, self.readable)
        precision = self._auditor.precision
        if not precision.float32 and has_float32(list(reading.values())):
            self._require_room()
            precision.float32 = True
        return reading

    def _require_room(self) -> None:
        """Refuse a cap that float32 makes too close to call."""
        pad_demand_bounds(self.system, self._high, float32=True)

    def _flows(self, reading: Mapping[str, Any]) -> dict[str, Any]:
        flows = {
            key: checks.number(key, np.asarray(reading[key]).item())
            for key in ("demand", "delivered")
            if reading.get(key) is not None
        }
        if "demand" not in flows:
            raise ValueError("After a step, read_state must give the period's 'demand' too.")
        return {**flows, "event": bool(reading.get("event"))}

    def _read_step(self, reading: Mapping[str, Any]) -> Any:
        flows = self._flows(reading)
        if self.system.max_delay and reading.get("pipeline") is None:
            pipeline = self._auditor.pipeline_after(self._order, flows.get("delivered"))
            reading = {**reading, "pipeline": pipeline}
        count = counted_state(self.system, reading)
        return Report(self._order, count=count, **flows)

    def _adopt(self, count: State) -> None:
        self.state = self.booked_state = count
        fractional = not is_exact(self.system.max_demand)
        if self._rounding_matters(fractional, self.system):
            precision = self._auditor.precision
            least = self._auditor.least
            if self._expects_float32:  # the room that is left for it covers a rounded stock
                count = replace(count, pipeline=least.state.pipeline)
            else:
                count = least.sure_state()
            self.state = lower_state(self.system, self.guarded, count, precision.coarseness)

    def _rounding_matters(self, fractional_bounds: bool, system: InventorySystem) -> bool:
        """Under wider premises, the guard must know of float32 from the start."""
        precision = self._auditor.precision
        rounded = precision.float32 and (precision.fractional or fractional_bounds)
        if rounded and not self._expects_float32 and has_wider_premises(system):
            raise ValueError(
                "read_state reports float32 although the observation is not, and with "
                "max_total_demand, max_delay or review_period the guard must allow for that from "
                "the start. Keep the environment's books in float64, or wrap it in "
                "gymnasium.wrappers.DtypeObservation(env, np.float32) first."
            )
        return rounded or precision.inexact


class StackedBooks(Following):
    """A certificate around another. The inner one reads the state, and may raise orders further."""

    def __init__(self, env: Any, inner: Control) -> None:
        super().__init__(inner)
        self._env, self._period = env, 0
        books: Any = inner.books
        self.system, self.guarded, self.encode = books.system, books.guarded, books.encode
        self._books, self.proposal = books, books.proposal

    @property
    def history(self) -> Sequence[Num]:
        return self._books.history

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        self._period, self._seen = 0, self.state
        return self.history

    def check(self) -> None:
        if self.state is not self._seen:
            _stop(self.premises, "stepped or reset the environment")

    def place(self, order: Order, proposed: Order, news: None) -> Any:
        # A trim inside stops at the safe order, which keeps every promise.
        action, placed = self.encode(order, proposed)
        self._expected = self.proposal(self.inner.guard.permitted(placed))
        return self._env.step(action)

    def audit(self, result: Any) -> Outcome:
        *_, info = result
        self._period, self._seen = self._period + 1, self.state
        if self.inner.promise.period != self._period:
            _stop(self.premises, "repeated or dropped a step")
        if any(np.any(info[key] != value) for key, value in self._expected.items()):
            _stop(self.premises, "changed the certified order")
        return self.inner.outcome


def _stop(premises: PremiseStatus, fault: str) -> None:
    premises.lost_track = True
    premises.withdraw(f"a wrapper inside the certificate {fault}")
    raise RuntimeError(f"A wrapper inside the certificate {fault}. {stack.RIGHT_ORDER}")


def is_rounded(env: gym.Env) -> bool:
    """Whether its observations may have gone through float32."""
    dtype = env.observation_space.dtype
    return dtype is None or (dtype.kind == "f" and dtype.itemsize < 8)


def fitted_to(
    space: Any, system: InventorySystem, most: float = checks.LARGEST / 2
) -> InventorySystem:
    """Take the cap, and whole units, from the action space where the description leaves them."""
    if isinstance(space, Discrete):
        low, high = float(space.start), float(space.start + space.n - 1)
    elif isinstance(space, Box) and space.low.size == 1:
        low, high = float(space.low.item()), float(space.high.item())
    else:
        raise ValueError(f"The action must be one order in items, but its space is {space}.")
    if low != 0:
        raise ValueError(
            f"The action must be the order in items, from 0, but its space is {space}. Apply "
            "CertifyServiceLevel to the environment before its actions are rescaled."
        )
    if np.issubdtype(space.dtype, np.integer):
        system = replace(system, lot_size=system.lot_size or 1.0)
        if not float(system.lot_size or 0).is_integer():
            raise ValueError(f"{space} takes whole orders, so lot_size must be a whole number.")
    lot, end = system.lot_size, min(high, most)
    # The end of a float space may lie a rounding below the number that was meant.
    slop = 1 + float(np.finfo(space.dtype).eps) if space.dtype.kind == "f" else 1.0
    if system.max_order is None:
        if lot:
            end = min(end * slop, end + _SLIVER * lot) // lot * lot
        system = replace(system, max_order=end)
    if system.order_cap > high * slop:
        raise ValueError(
            f"The description allows orders of {system.order_cap:g}, but the action space ends at "
            f"{high:g}. Lower max_order, or leave it out."
        )
    return system
