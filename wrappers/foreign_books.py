"""The books of somebody else's environment, whose state the user's function reads."""

from typing import Any

import gymnasium as gym

from certinv_gym.core import checks
from certinv_gym.core.auditing.protocol import Audit, Reading
from certinv_gym.core.kinds import is_system, kind_of, model_of
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.protocol import OrderT, StateT
from certinv_gym.core.premises import PremiseStatus
from certinv_gym.wrappers.actions import ItemActions
from certinv_gym.wrappers.books import Info, StateReader, Step, WrappedBooks


class ForeignBooks(WrappedBooks[StateT, OrderT]):
    """Every step is audited against the description."""

    def __init__(
        self, env: gym.Env[Any, Any], system: object, read_state: StateReader | None
    ) -> None:
        if not is_system(system) or not callable(read_state):
            raise TypeError(
                f"{env.unwrapped} is not a CertInv environment, so describe it: pass "
                "system=InventorySystem(...) and read_state=, a function of observation and info "
                "that returns a dict with 'stock' and, after a step, 'demand'. For a chain, "
                "pass a SerialSystem, and return 'stocks' and 'pipelines'."
            )
        self._env = env
        self._read_state = read_state
        self._actions = ItemActions(env.action_space, len(model_of(system).echelons))
        self._audit: Audit[StateT, OrderT] = kind_of(system).audit(
            system, self._actions.ranges, _may_be_float32(env.observation_space)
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
        self._audit.start(reading, self.premises)
        self.history = history.tolist()

    def require_in_step(self) -> None:
        if self.premises.lost_track:
            raise RuntimeError("The state after the last step could not be read. Call reset().")

    def encode(self, order: OrderT, proposed: OrderT) -> tuple[object, OrderT]:
        action, placed = self._actions.encode([float(x) for x in self.model.split(order)])
        return action, self.model.join(placed)

    def step(self, order: OrderT, proposed: OrderT) -> Step:
        action, placed = self.encode(order, proposed)
        observation, reward, terminated, truncated, info = self._env.step(action)
        info = dict(info)  # the environment may reuse its own
        period = self._audit.auditor.period
        try:
            reading = self._reading(observation, info)
            self.outcome = self._audit.audit(placed, reading, self.premises)
        except Exception:
            self.premises.lost_track = True
            self.premises.withdraw(f"the state after period {period} could not be read")
            raise
        return observation, reward, terminated, truncated, info

    def _reading(self, observation: object, info: Info) -> Reading:
        return self._audit.take_in(self._read_state(observation, info))


def _may_be_float32(space: gym.Space[Any]) -> bool:
    dtype = space.dtype
    return dtype is None or (dtype.kind == "f" and dtype.itemsize < 8)
