"""How the certificate learns the state of the environment that it wraps, and checks each step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete

from certinv_gym.core import checks
from certinv_gym.core.audit import Report, audited_period, counted_state, refuse_backlog
from certinv_gym.core.controller import Controller
from certinv_gym.core.dynamics import State, initial_state
from certinv_gym.core.float32 import is_exact, padded, shaved
from certinv_gym.core.ops import Num, float32_at_least
from certinv_gym.core.system import InventorySystem, executed
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers.stack import RIGHT_ORDER

StateReader: TypeAlias = Callable[[Any, dict[str, Any]], Mapping[str, Any]]


class OwnLink:
    """One of our environments, or a batch: its books are read directly, in float64."""

    def __init__(self, env: Any) -> None:
        self._env, self._simulator = env, env.unwrapped._simulator
        self.system = self.guarded = system = self._simulator.system
        self.state = initial_state(system)
        # With nothing in between, the order need not be packed into an action and checked again.
        self._direct = type(env) in (InventoryEnv, InventoryVectorEnv)
        # The environment rounds to the nearest lot, which undoes a small enough rounding error.
        self._lots_survive_float32 = bool(
            system.lot_size and np.max(system.order_cap) < 2**22 * system.lot_size
        )

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        """Read the state after a reset, and return the demand history."""
        self.state = self._simulator.state
        return self._simulator.history

    def encode(self, order: Num, proposed: Num) -> tuple[np.ndarray, Num]:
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

    def check(self, control: Controller) -> None:
        """Refuse to go on if the environment was stepped or reset behind the certificate."""
        if self._simulator.state is not self.state:
            control.withdraw("the environment was stepped or reset behind the wrapper")
            raise RuntimeError(
                "The environment was stepped or reset without going through CertifyServiceLevel, "
                "so the certificate is withdrawn. Call reset() on the outermost wrapper."
            )

    def step(self, control: Controller, order: Num, proposed: Num) -> Any:
        """Place the order, check that exactly that was done, and count the period."""
        simulator = self._simulator
        if self._direct:
            result = self._env._place(order)
            self.state = simulator.state
            control.record(simulator.demand, simulator.event)
            return result

        action, order = self.encode(order, proposed)
        result = self._env.step(action)
        self.state = simulator.state
        stepped_once = simulator.period == control.period + 1
        if stepped_once:
            control.record(simulator.demand, simulator.event)
        if not stepped_once or simulator.ops.any(simulator.order != order):
            fault = "changed the certified order" if stepped_once else "repeated or dropped a step"
            control.withdraw(f"a wrapper inside the certificate {fault}")
            raise RuntimeError(f"A wrapper inside CertifyServiceLevel {fault}. {RIGHT_ORDER}")
        return result


class ForeignLink:
    """Somebody else's environment: its state is read by the user's function, and audited."""

    def __init__(self, env: gym.Env, system: Any, read_state: Any) -> None:
        if not isinstance(system, InventorySystem) or not callable(read_state):
            raise TypeError(
                f"{env.unwrapped} is not a CertInv environment, so describe it: pass "
                "system=InventorySystem(...) and read_state=, a function of observation and info "
                "that returns a dict with 'stock' and, after a step, 'demand'."
            )
        self._env = env
        self._space: Any = env.action_space
        self.system = _fitted_to(self._space, system)
        dtype = env.observation_space.dtype
        self._rounded = dtype is None or (dtype.kind == "f" and dtype.itemsize < 8)
        space: Any = self._space
        self._high = float(space.n - 1 if isinstance(space, Discrete) else space.high.item())
        self.guarded = padded(self.system, self._high, self._rounded)
        self._read: StateReader = read_state
        self.state: State = initial_state(self.system)
        self._unread = False

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        reading = self._reading(observation, info)
        history = checks.quantities("demand_history", reading.get("demand_history", ()))
        self._counted, self._inexact = counted_state(self.system, reading), False
        refuse_backlog(self.system, self._counted)
        self._adopt(self._counted, self.system.max_demand, 0)
        self._unread = False
        return history.tolist()

    def encode(self, order: float, proposed: float) -> tuple[Any, float]:
        space = self._space
        if isinstance(space, Discrete):
            return round(order), order
        value = float32_at_least(order) if space.dtype == np.float32 else np.array(order)
        action = np.full(space.shape, min(value, space.high.item()), space.dtype)
        return action, float(action.item())

    def check(self, control: Controller) -> None:
        if self._unread:
            raise RuntimeError("The state after the last step could not be read. Call reset().")

    def step(self, control: Controller, order: float, proposed: float) -> Any:
        action, order = self.encode(order, proposed)
        observation, reward, terminated, truncated, info = self._env.step(action)
        try:
            reading = self._reading(observation, info)
            if reading.get("demand") is None:
                raise ValueError("After a step, read_state must give the period's 'demand' too.")
            demand = checks.number("demand", np.asarray(reading["demand"]).item())
            delivered = reading.get("delivered")
            if delivered is not None:
                delivered = checks.number("delivered", np.asarray(delivered).item())
            counted = counted_state(self.system, reading)
        except Exception:
            self._unread = True
            control.withdraw(f"the state after period {control.period} could not be read")
            raise
        if self._rounded and demand <= float32_at_least(self.system.max_demand):
            demand = min(demand, self.system.max_demand)
        report = Report(order, demand, delivered, counted, self._rounded)
        finding = audited_period(self.system, self._counted, report)
        self._adopt(finding.state, demand, control.schedule.budget)
        if reading.get("event"):
            finding = replace(finding, event=True)
        control.record_audited(demand, finding)
        return observation, reward, terminated, truncated, dict(info)  # it may reuse its own

    def _reading(self, observation: Any, info: dict[str, Any]) -> Mapping[str, Any]:
        reading = self._read(observation, info)
        if not isinstance(reading, Mapping):
            raise TypeError(f"read_state must return a dict like {{'stock': 3}}, got {reading!r}.")
        known = ("stock", "demand", "delivered", "pipeline", "ages", "event", "demand_history")
        checks.keywords("The result of read_state", reading, known)
        if not self._rounded and any(
            getattr(value, "dtype", None) == np.float32 for value in reading.values()
        ):
            padded(self.system, self._high, True)  # refuses a cap that is too close to call
            self._rounded = True
        return reading

    def _adopt(self, counted: State, demand: float, budget: int) -> None:
        self._counted = self.state = counted
        reported = demand, counted.stock, *counted.pipeline, *counted.ages
        self._inexact = self._inexact or not all(map(is_exact, reported))
        if self._rounded and self._inexact:
            self.state = shaved(self.system, self.guarded, counted, budget)


def _fitted_to(space: Any, system: InventorySystem) -> InventorySystem:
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
    lot, high = system.lot_size, min(high, checks.LARGEST / 2)
    # The end of a float space may lie a rounding below the number that was meant.
    slop = 1 + float(np.finfo(space.dtype).eps) if space.dtype.kind == "f" else 1.0
    if system.max_order is None:
        system = replace(system, max_order=high * slop // lot * lot if lot else high)
    if system.order_cap > high * slop:
        raise ValueError(
            f"The description allows orders of {system.order_cap:g}, but the action space ends at "
            f"{high:g}. Lower max_order, or leave it out."
        )
    return system
