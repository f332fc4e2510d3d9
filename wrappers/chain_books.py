"""The books of a wrapped chain. An order here is one for each stage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from certinv_gym.core import checks
from certinv_gym.core.keeping.audit import Auditor
from certinv_gym.core.keeping.chain_audit import audit_chain, counted_chain
from certinv_gym.core.keeping.precision import is_exact
from certinv_gym.core.keeping.reports import Report
from certinv_gym.core.model.chain import ChainState, Orders, initial_chain, permitted, send_down
from certinv_gym.core.model.ops import FLOATS, Num, Ops, float32_at_least, stage_orders, stage_table
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.model.serial import SerialSystem
from certinv_gym.core.model.tolerances import FLOAT32_EPS, REPORT_TOLERANCE
from certinv_gym.wrappers.books import ForeignBooks, OwnBooks, fitted_to

_NO_CAP = 1e6  # times max_demand: the cap that stands in for an action space without an end
_ROOM = 1e-3  # of max_demand: what a cap needs beyond it, to make up for rounding to float32


def _proposal(ops: Ops, state: ChainState, orders: Orders) -> dict[str, Any]:
    sent, _ = send_down(ops, state, orders)
    return {"proposed_order": sent[0] + 0.0, "proposed_orders": stage_table(sent)}


class OwnChainBooks(OwnBooks):
    """One of our chains, or a batch of them."""

    def proposal(self, order: Orders) -> dict[str, Any]:
        return _proposal(self._simulator.ops, self.state, order)

    def encode(self, order: Orders, proposed: Orders) -> tuple[np.ndarray, Orders]:
        ops, exact = self._simulator.ops, stage_table(order)
        action = float32_at_least(exact)
        placed = permitted(self.system, ops, stage_orders(ops, action, len(order)))
        unchanged = (exact == stage_table(proposed)) | bool(self.system.lot_size)
        if np.any(unchanged & (stage_table(placed) != exact)):  # float32 cannot hold it
            action = np.where(unchanged, exact, stage_table(placed))
            placed = tuple(stage_orders(ops, action, len(order)))
        return action, placed

    def audit(self, result: Any) -> Outcome:
        state: Any = super().audit(result)
        return state.stages[0]

    def _is_changed(self) -> Any:
        sent, _ = send_down(self._simulator.ops, self.state, self._order)
        return not np.array_equal(stage_table(sent), stage_table(self._simulator.state.orders))


class ForeignChainBooks(ForeignBooks):
    """Somebody else's chain."""

    readable = ("stocks", "pipelines", "demand", "delivered", "event", "demand_history")

    def _describe(self, env: gym.Env, system: SerialSystem) -> None:
        spaces = _stage_spaces(env.action_space, len(system.lead_times))
        caps: Any = system.max_orders or [None] * len(spaces)
        most = _NO_CAP * float(system.max_demand)
        fitted = [
            fitted_to(space, replace(system.customer, max_order=cap), most)
            for space, cap in zip(spaces, caps, strict=True)
        ]
        highs = [x.high.item() for x in spaces]
        caps = [float(x.order_cap) for x in fitted]
        self.system = system = replace(system, max_orders=caps, lot_size=fitted[0].lot_size)
        if not system.lot_size:  # the space may end a rounding below the cap
            system = replace(system, max_orders=list(map(min, caps, highs)))
        float32 = self._expects_float32
        self._auditor = Auditor(system.customer, float32=float32, simulated=True, in_chain=True)
        self._highs = highs
        self.guarded = system
        self.state = self.booked_state = initial_chain(system)
        if float32:
            self._require_room()
            pad = 4 * REPORT_TOLERANCE * float(system.max_demand)
            totals = {n: x + n * pad for n, x in (system.max_total_demand or {}).items()}
            self.guarded = replace(system, max_total_demand=totals)

    def start(self, observation: Any, info: dict[str, Any]) -> Sequence[Num]:
        reading = self._reading(observation, info)
        history = checks.quantities("demand_history", reading.get("demand_history", ()))
        count = counted_chain(self.system, reading)
        self.premises.reset()
        self._auditor.start(count.stages[0], self.premises)
        self._unread = False
        self._adopt_stages(self._auditor.state, *count.stages[1:])
        self.history = history.tolist()
        return self.history

    def proposal(self, order: Orders) -> dict[str, Any]:
        return _proposal(FLOATS, self.state, order)

    def encode(self, order: Orders, proposed: Orders) -> tuple[np.ndarray, Orders]:
        dtype, values = self._space.dtype, np.array(order)
        values = float32_at_least(values, dtype) if dtype.kind == "f" else values.round()
        action = np.minimum(values, self._highs).astype(dtype).reshape(self._space.shape)
        return action, tuple(action.ravel().astype(float).tolist())

    def _read_step(self, reading: Mapping[str, Any]) -> tuple[Report, ChainState]:
        return Report(0.0, **self._flows(reading)), counted_chain(self.system, reading)

    def _audit_step(self, read: tuple[Report, ChainState]) -> Outcome:
        report, count = read
        outcome = audit_chain(self._auditor, self.state, self._order, count, report, self.premises)
        self._adopt_stages(self._auditor.state, *count.stages[1:])
        return outcome

    def _adopt_stages(self, *stages: State) -> None:
        """The guard may count on a tie only where the auditor will still see it as one."""
        system = self.system
        precision = self._auditor.precision
        for stage in stages:
            precision.see(stage.stock, *stage.pipeline)
        needed = (sum(system.lead_times) + 1) * system.max_demand
        whole = system.lot_size and all(map(is_exact, (system.lot_size, system.max_demand, needed)))
        self.state = self.booked_state = ChainState(stages)
        if self._rounding_matters(not whole, system.echelons[-1]):
            error = 4 * REPORT_TOLERANCE if precision.coarseness else FLOAT32_EPS
            self.state = ChainState(stages, blur=error)

    def _require_room(self) -> None:
        system, need = self.system, float(self.system.customer.need)
        whole = system.lot_size and all(float(x).is_integer() for x in (system.lot_size, need))
        if not whole and system.max_demand <= min(system.order_caps) < need * (1 + _ROOM):
            raise ValueError(
                f"The state is reported in float32, so each stage's largest order must be at least "
                f"{need * (1 + _ROOM):g}, to make up for rounding. Widen the action space and "
                "max_orders a little."
            )


def _stage_spaces(space: Any, stages: int) -> list[Box]:
    if isinstance(space, MultiDiscrete):
        space = Box(space.start, space.start + space.nvec - 1, dtype=np.int64)
    if not isinstance(space, Box) or space.low.size != stages:
        raise ValueError(
            f"The action must be one order in items for each of the {stages} stages, the "
            f"customer's stage first, but its space is {space}."
        )
    ends = zip(space.low.reshape(-1, 1), space.high.reshape(-1, 1), strict=True)
    dtype: Any = space.dtype
    return [Box(low, high, dtype=dtype) for low, high in ends]
