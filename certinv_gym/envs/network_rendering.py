"""Show a network: its graph, its stocks, and how each store stands with its promise."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from certinv_gym.core.guarantee.control import AnyControl, Control
from certinv_gym.core.guarantee.promise import Promise
from certinv_gym.core.names import shortened
from certinv_gym.core.network.certificate import NetworkCertificate
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.snapshot import Snapshot
from certinv_gym.envs.network_trace import network_columns
from certinv_gym.envs.rendering import Screen
from certinv_gym.envs.trace import Infos, Table, window_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_NAME = 24
_LONGEST_REASON = 300
_OF_NAMES = ("node", "from")


class NetworkScreen(Screen):
    """The screen of a network.

    Args:
        under_way: Gives what is now on each link, with a column for each environment.
    """

    def __init__(self, mode: str, graph: Graph, under_way: Callable[[], np.ndarray]) -> None:
        super().__init__(mode)
        self._graph = graph
        self._under_way = under_way
        self._control: AnyControl | None = None
        self._records: list[NetworkCertificate] = []  # made once for all frames of a batch

    def start(self, info: dict[str, Any]) -> None:
        self._control = None
        super().start(info)

    def refresh(self, caller: object) -> None:
        self._records = []
        core = getattr(caller, "certinv_core", None)
        if isinstance(core, Control):
            self._control = core
        super().refresh(caller)

    def _is_of_batch(self, info: Mapping[str, Any]) -> bool:
        return np.ndim(info["stocks"]) > 1

    def _text(self, infos: Infos, index: int) -> str:
        now = self._snapshot(infos[-1], index)
        status = self._summary(infos[-1], now, index)
        return "\n".join([*_table(self._graph, now), status, ""])

    def _picture(self, infos: Infos, index: int) -> "Figure":
        from certinv_gym.plots.network_frame import network_frame

        now = self._snapshot(infos[-1], index)
        status = self._summary(infos[-1], now, index)
        promised = [key for promise in self._promises for key in promise.info_keys]
        return network_frame(self._graph, now, self._run(infos), status, promised, self._span())

    def _columns(self, infos: Infos, promises: Sequence[Promise]) -> Table:
        return network_columns(self._graph, infos, promises)

    def _snapshot(self, info: Mapping[str, Any], index: int) -> Snapshot:
        nodes = np.zeros(len(self._graph.names))
        events = info.get("events")
        allowed = info.get("allowance")
        window = window_in(self._promises)
        if window and events is not None:
            events = events - allowed + window.budget
            allowed = np.full_like(events, window.budget)
        return Snapshot(
            stocks=info["stocks"],
            demands=info.get("demands", nodes),
            costs=info.get("costs", nodes),
            critical=info.get("critical", nodes > 0),
            orders=info.get("orders", np.zeros(len(self._graph.targets))),
            under_way=self._under_way()[:, index],
            proposed_orders=info.get("proposed_orders"),
            events=events,
            allowed=allowed,
            slack=info.get("fill_rate_slack"),
        )

    def _summary(self, info: Mapping[str, Any], now: Snapshot, index: int) -> str:
        """The totals, and the store that is nearest to the limit of its promise."""
        graph = self._graph
        stores = [shortened(name, _LONGEST_NAME) for name in graph.system.stores]
        parts = [f"Period {self._period}", f"stock in stores {now.stocks[graph.stores].sum():.6g}"]
        if len(stores) < len(graph.names):
            parts.append(f"upstream {np.delete(now.stocks, graph.stores).sum():.6g}")
        parts.append(f"under way {now.under_way.sum():.6g}")
        record = self._record(index)
        if record:
            parts.append(f"the certificate {'holds' if record.holds else 'does not hold'}")
        if now.events is not None and now.allowed is not None:
            worst = int(np.argmin(now.allowed - now.events))
            tally = f"events {now.events[worst]:g} of {now.allowed[worst]:g} allowed"
            if window := window_in(self._promises):
                tally += f" in the last {window.length}"
            parts.append(f"{tally} at {stores[worst]}")
        if now.slack is not None:
            worst = int(np.argmin(now.slack))
            parts.append(f"least fill-rate slack {now.slack[worst]:.4g} at {stores[worst]}")
        summary = ", ".join([*parts, *self._forecast(info)])
        if record and record.reason:
            summary += f". Cause: {shortened(record.reason, _LONGEST_REASON)}"
        return summary

    def _record(self, index: int) -> NetworkCertificate | None:
        if self._control is None:
            return None
        self._records = self._records or self._control.certificates()
        return self._records[index]


def _table(graph: Graph, now: Snapshot) -> list[str]:
    """A line for each link. The first one into a node also has the node's own figures."""
    of_links = {
        "lead": graph.lead_times,
        "proposed": now.proposed_orders,
        "order": now.orders,
        "under way": now.under_way,
    }
    of_stores = {
        "demand": now.demands[graph.stores],
        "events": now.events,
        "allowed": now.allowed,
        "slack": now.slack,
    }
    of_nodes = {"stock": now.stocks, "cost": now.costs}
    names = [shortened(name, _LONGEST_NAME) for name in graph.names]
    store_of = {node: store for store, node in enumerate(graph.stores.tolist())}

    rows: list[dict[str, str]] = []
    for node, links in enumerate(graph.incoming):
        own = {"node": names[node], **_cells(of_nodes, node)}
        if node in store_of:
            own |= _cells(of_stores, store_of[node])
        if now.critical[node]:
            own["event"] = "X"
        for link in links:
            source = graph.sources[link]
            supplier = "(outside)" if source is None else names[source]
            rows.append({"from": supplier, **_cells(of_links, link), **own})
            own = {}
    figures = of_links | of_nodes | of_stores
    titles = [*_OF_NAMES, *(title for title in figures if figures[title] is not None), "event"]
    return _aligned(titles, [{title: title for title in titles}, *rows])


def _cells(columns: Mapping[str, np.ndarray | None], row: int) -> dict[str, str]:
    return {title: f"{values[row]:.5g}" for title, values in columns.items() if values is not None}


def _aligned(titles: list[str], rows: list[dict[str, str]]) -> list[str]:
    columns = []
    for title in titles:
        cells = [row.get(title, "") for row in rows]
        width = max(map(len, cells))
        pad = str.ljust if title in _OF_NAMES else str.rjust
        columns.append([pad(cell, width) for cell in cells])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
