"""One promise for each store, kept as a batch of ordinary promises."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.model.ops import Arrays, Flag, Num, Ops
from certinv_gym.core.model.period import Outcome
from certinv_gym.core.model.system import InventorySystem
from certinv_gym.core.network.certificate import NetworkCertificate
from certinv_gym.core.network.graph import for_environments
from certinv_gym.core.network.model import Network
from certinv_gym.core.network.routes import Routes
from certinv_gym.core.premises import PremiseStatus

PromiseT = TypeVar("PromiseT", bound=Promise)


@dataclass(frozen=True)
class Group(Generic[PromiseT]):
    """Stores with one lead time. Their promise has an item for each store in each environment."""

    rows: np.ndarray
    promise: PromiseT


class StorePromises(Promise, Generic[PromiseT]):
    """The promises of all stores, which the control loop sees as one.

    Args:
        make: Makes the promise of a batch of stocking points.
    """

    def __init__(
        self, model: Network, routes: Routes, make: Callable[[InventorySystem, Ops], PromiseT]
    ) -> None:
        super().__init__(model.customer, model.ops)
        graph = model.graph
        self._model = model
        self._names = list(graph.system.stores)
        self._environments = model.ops.size
        self.lead_times = np.array([routes.lead_times[node] for node in graph.stores])
        self.groups: list[Group[PromiseT]] = []
        for lead_time in np.unique(self.lead_times):
            rows = np.flatnonzero(self.lead_times == lead_time)
            max_demands = np.repeat(graph.max_demands[rows, 0], self._environments)
            stores = replace(model.customer, max_demand=max_demands, lead_time=int(lead_time))
            self.groups.append(Group(rows, make(stores, Arrays(len(max_demands)))))
        self.first = self.groups[0].promise  # all have the same terms
        self.periods = self.first.periods
        self.window = self.first.window
        self.record_name = self.first.record_name
        self.info_keys = self.first.info_keys
        self._row_order = np.argsort(np.concatenate([group.rows for group in self.groups]))

    def for_stores(self, read: Callable[[PromiseT], Num]) -> np.ndarray:
        """What each group's promise says of its items, as an array or a table over all stores."""
        return self._joined([read(group.promise) for group in self.groups])

    def _joined(self, of_groups: Sequence[Num]) -> np.ndarray:
        parts = []
        for group, own in zip(self.groups, of_groups, strict=True):
            values = np.asarray(own)
            if values.ndim == 0:
                values = group.promise.ops.zero + values
            parts.append(values.reshape(*values.shape[:-1], len(group.rows), self._environments))
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts, axis=-2)[..., self._row_order, :]

    def items(self, table: np.ndarray, promise: PromiseT) -> np.ndarray:
        """The reverse: the part of an array or table over all stores that is this promise's."""
        if len(self.groups) > 1:
            table = table[..., next(x.rows for x in self.groups if x.promise is promise), :]
        return table.reshape(*table.shape[:-2], -1)

    def start(self, worst_case: Iterable[Outcome] = (), words: object = None) -> None:
        """It refuses nothing, as only the guard's plan can tell whether all can be kept at once."""
        self.period = 0
        for group in self.groups:
            group.promise.start(())

    def record(self, outcome: Outcome) -> None:
        self.period += 1
        for group in self.groups:
            promise = group.promise
            demand = self.items(np.asarray(outcome.demand), promise)
            unmet = self.items(np.asarray(outcome.unmet), promise)
            event = self.items(np.asarray(outcome.event), promise)
            promise.record(Outcome(0.0, demand=demand, unmet=unmet, event=event))

    def sight(self) -> int:
        return self.periods - self.period

    def is_met(self) -> Flag:
        met = self.for_stores(lambda promise: promise.is_met()).all(axis=0)
        return for_environments(self.ops, met)

    def stop(self) -> str | None:
        return next(filter(None, (group.promise.stop() for group in self.groups)), None)

    def expense(self) -> str | None:
        return self.groups[-1].promise.expense()

    def describe(self, info: dict[str, Any]) -> None:
        """Each entry has a number for each store."""
        entries: list[dict[str, Any]] = [{} for _ in self.groups]
        for group, own in zip(self.groups, entries, strict=True):
            group.promise.describe(own)
        for key in self.info_keys:
            values = self._joined([own[key] for own in entries])
            info[key] = self._model.shown(values)

    def left(self) -> dict[str, Num]:
        left = [group.promise.left() for group in self.groups]
        fields = {}
        for key in left[0]:
            values = self._joined([own[key] for own in left])
            if key == "time_left":  # it is the same for all
                fields[key] = self.ops.from_array(values[0])
            else:
                for name, row in zip(self._names, values, strict=True):
                    fields[f"{key}_{name}"] = self.ops.from_array(row)
        return fields

    def certificates(
        self, premises: PremiseStatus, protected: Flag, cut_short: str | None
    ) -> list[NetworkCertificate]:
        by_store = {}
        for group in self.groups:
            stores = len(group.rows)
            own = premises.repeated(stores)
            records = group.promise.point_certificates(
                own, np.tile(np.broadcast_to(protected, self._environments), stores), cut_short
            )
            for index, row in enumerate(group.rows):
                by_store[row] = records[index * self._environments :][: self._environments]
        return [
            NetworkCertificate({name: by_store[row][env] for row, name in enumerate(self._names)})
            for env in range(self._environments)
        ]
