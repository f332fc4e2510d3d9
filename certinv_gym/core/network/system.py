"""The description of a supply network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

from certinv_gym.core import checks
from certinv_gym.core.model.system import InventorySystem

MOST_NODES = 1000
MOST_LINKS = 2000
LONGEST_ROUTE = 1000
"""The most periods that goods may take from an outside supplier to a node."""

_OF_STORES = ("max_total_demand", "shortage_cost", "critical_level")


@dataclass(frozen=True, kw_only=True)
class Node:
    """A place that holds stock. With a ``max_demand`` it is a store, which meets demand."""

    holding_cost: float = 1.0
    initial_stock: float = 0.0
    max_demand: float | None = None
    max_total_demand: Mapping[int, float] | None = None
    shortage_cost: float = 0.0
    critical_level: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Link:
    """The way by which ``target`` orders. Without a ``source``, its supplier never runs out."""

    target: str
    source: str | None = None
    lead_time: int = 0
    max_order: float | None = None
    unit_cost: float = 0.0
    transit_cost: float = 0.0
    reserve: bool = False

    def __str__(self) -> str:
        source = "outside" if self.source is None else repr(self.source)
        return f"from {source} to {self.target!r}"


Part = TypeVar("Part", Node, Link)


class _Derived:
    """What follows from the keywords, all checked."""

    checked_nodes: dict[str, Node]
    checked_links: tuple[Link, ...]
    stores: dict[str, InventorySystem]  # each on its own, for its bounds and its kind of event
    top_down: tuple[str, ...]  # every node after its suppliers


@dataclass(frozen=True, kw_only=True)
class NetworkSystem(_Derived):
    """The rules and costs of a supply network. The keywords are those of ``CertInv/Network-v0``.

    Args:
        nodes: For each name, a dict with any of ``holding_cost`` and ``initial_stock``. A node
            with ``max_demand`` is a store, and also takes ``max_total_demand``, ``shortage_cost``
            and ``critical_level``.
        links: For each link, a dict with its ``target`` and any of ``source``, ``lead_time``,
            ``max_order``, ``unit_cost``, ``transit_cost`` and ``reserve``. They form no cycle.
        backorders: Whether a store's unserved demand waits, or is lost.
        event: What a store's service level counts, as in ``InventorySystem``.
        lot_size: Every order is a multiple of this.

    Raises:
        ValueError: For a cycle, an unknown node, a node without supply, or a value out of range.

    Examples:
        >>> network = NetworkSystem(
        ...     nodes={"depot": {}, "shop": {"max_demand": 9}},
        ...     links=[{"target": "depot", "lead_time": 2}, {"source": "depot", "target": "shop"}],
        ... )
        >>> list(network.stores)
        ['shop']
    """

    nodes: Mapping[str, Mapping[str, Any]]
    links: Sequence[Mapping[str, Any]]
    backorders: bool = False
    event: str = "critical"
    lot_size: float | None = None

    def __post_init__(self) -> None:
        shared = InventorySystem(
            max_demand=1, backorders=self.backorders, event=self.event, lot_size=self.lot_size
        )
        self._set(backorders=shared.backorders, lot_size=shared.lot_size)
        nodes = dict(self._checked_nodes())
        links = tuple(_checked_links(self.links, nodes))
        stores = {
            name: self._as_stocking_point(name, node)
            for name, node in nodes.items()
            if node.max_demand is not None
        }
        if not stores:
            raise ValueError("A network needs a store: a node with demand, or with max_demand.")
        self._set(
            checked_nodes=nodes,
            checked_links=links,
            stores=stores,
            top_down=_top_down(nodes, links),
            nodes={name: _keywords_in_use(node) for name, node in nodes.items()},
            links=[_keywords_in_use(link) for link in links],
        )

    def __hash__(self) -> int:
        return hash((tuple(self.checked_nodes.items()), self.checked_links, self.backorders))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from any release counts by its keywords alone."""
        self._set(
            **{field.name: state[field.name] for field in fields(self) if field.name in state}
        )
        self.__post_init__()

    @property
    def max_demand(self) -> float:
        """The most that all stores together can be asked for in one period."""
        return sum(float(store.max_demand) for store in self.stores.values())

    def _checked_nodes(self) -> Iterator[tuple[str, Node]]:
        if not isinstance(self.nodes, Mapping):
            raise TypeError(
                "nodes must be a dict from each name to its keywords, such as "
                f"{{'depot': {{}}, 'shop': {{'max_demand': 9}}}}; got {self.nodes!r}."
            )
        checks.whole("The number of nodes", len(self.nodes), 1, MOST_NODES)
        for name, given in self.nodes.items():
            if not isinstance(name, str) or not name:
                raise TypeError(f"The name of a node must be some text, got {name!r}.")
            yield name, self._checked_node(f"Node {name!r}", given)

    def _checked_node(self, place: str, given: object) -> Node:
        node = _built(Node, place, given)
        is_store = node.max_demand is not None
        if not is_store:
            for keyword in _OF_STORES:
                if getattr(node, keyword):
                    raise ValueError(
                        f"{place} has {keyword} but no demand. Give it demand and max_demand, or "
                        f"leave {keyword} out."
                    )
        least_stock = -math.inf if is_store and self.backorders else 0.0
        store = self._as_stocking_point(place, node) if is_store else None
        return Node(
            holding_cost=checks.number(f"{place}: holding_cost", node.holding_cost),
            initial_stock=checks.number(f"{place}: initial_stock", node.initial_stock, least_stock),
            max_demand=None if store is None else float(store.max_demand),
            max_total_demand=None if store is None else store.max_total_demand,
            shortage_cost=checks.number(f"{place}: shortage_cost", node.shortage_cost),
            critical_level=checks.number(f"{place}: critical_level", node.critical_level),
        )

    def _as_stocking_point(self, place: str, node: Node) -> InventorySystem:
        try:
            return InventorySystem(
                max_demand=checks.number("max_demand", node.max_demand, strict=True),
                max_total_demand=node.max_total_demand,
                critical_level=node.critical_level,
                backorders=self.backorders,
                event=self.event,
                lot_size=self.lot_size,
            )
        except (TypeError, ValueError) as error:
            raise type(error)(f"{place}: {error}") from None

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _built(kind: type[Part], place: str, given: Any) -> Part:
    if not isinstance(given, Mapping):
        raise TypeError(f"{place} must be a dict of its keywords, got {given!r}.")
    checks.keywords(place, given, [field.name for field in fields(kind)])
    if kind is Link and "target" not in given:
        raise TypeError(f"{place} needs a 'target': the node that it supplies.")
    return kind(**given)


def _keywords_in_use(part: Node | Link) -> dict[str, object]:
    values = {field: getattr(part, field.name) for field in fields(part)}
    return {field.name: value for field, value in values.items() if value != field.default}


def _checked_links(given: object, nodes: Mapping[str, Node]) -> Iterator[Link]:
    if not isinstance(given, list | tuple):
        raise TypeError(
            "links must be a list with a dict for each link, such as "
            f"[{{'target': 'shop', 'lead_time': 2}}]; got {given!r}."
        )
    checks.whole("The number of links", len(given), 0, MOST_LINKS)
    for index, keywords in enumerate(given):
        place = f"links[{index}]"
        link = _built(Link, place, keywords)
        for end in (link.target,) if link.source is None else (link.source, link.target):
            if not isinstance(end, str) or end not in nodes:
                known = ", ".join(map(repr, list(nodes)[:10]))
                raise ValueError(f"{place} names the unknown node {end!r}. The nodes are {known}.")
        max_order = link.max_order
        if max_order is not None:
            max_order = checks.number(f"{place}: max_order", max_order, strict=True)
        yield Link(
            target=link.target,
            source=link.source,
            lead_time=checks.whole(f"{place}: lead_time", link.lead_time, 0, LONGEST_ROUTE),
            max_order=max_order,
            unit_cost=checks.number(f"{place}: unit_cost", link.unit_cost),
            transit_cost=checks.number(f"{place}: transit_cost", link.transit_cost),
            reserve=checks.flag(f"{place}: reserve", link.reserve),
        )


def _top_down(nodes: Mapping[str, Node], links: Sequence[Link]) -> tuple[str, ...]:
    """Refuses a cycle, a node without supply, two reserves for one node and too long a route."""
    incoming: dict[str, list[Link]] = {name: [] for name in nodes}
    for link in links:
        incoming[link.target].append(link)
    suppliers = {name: [x.source for x in own if x.source] for name, own in incoming.items()}
    try:
        order = tuple(TopologicalSorter(suppliers).static_order())
    except CycleError as error:
        cycle = " -> ".join(map(repr, error.args[1]))
        raise ValueError(f"The links form a cycle: {cycle}. Remove one of them.") from None

    longest_route: dict[str | None, int] = {None: 0}
    for name in order:
        if not incoming[name]:
            raise ValueError(
                f"Node {name!r} has no supply. Add a link with 'target': {name!r}; without a "
                "'source', it comes from a supplier who never runs out."
            )
        if sum(link.reserve for link in incoming[name]) > 1:
            raise ValueError(f"Node {name!r} has two links with reserve=True. Keep one.")
        route = max(longest_route[link.source] + link.lead_time for link in incoming[name])
        longest_route[name] = checks.whole(f"The lead time to {name!r}", route, 0, LONGEST_ROUTE)
    return order
