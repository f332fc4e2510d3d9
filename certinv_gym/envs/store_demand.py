"""The demand of all stores of a network, each from a process of its own."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from certinv_gym.core.guarantee.demand_bounds import DemandBounds
from certinv_gym.core.model.ops import Num, rows
from certinv_gym.core.network.graph import Graph
from certinv_gym.demand.base import Episode, Feed, Process
from certinv_gym.demand.replay import Replay
from certinv_gym.envs.warmup import run_warmup


class StoreDemand(Process):
    """A process for each store, by its name. Their shocks are independent of each other."""

    def __init__(self, processes: Mapping[str, Process]) -> None:
        self.processes = dict(processes)
        self.feature_names = tuple(
            f"{store}_{name}" for store, each in processes.items() for name in each.feature_names
        )

    @property
    def default_season(self) -> int | None:
        """That of the first store which has one."""
        return next(filter(None, (each.default_season for each in self.processes.values())), None)

    def plan(self, warmup: int, periods: int | None, size: int | None) -> int:
        """By default, an episode lasts as long as the shortest series, if there is one."""
        lengths = {}
        for name, process in self.processes.items():
            try:
                lengths[name] = process.plan(warmup, periods, size)
            except ValueError as error:
                raise ValueError(f"Node {name!r}: {error}") from None
        series = [name for name, each in self.processes.items() if isinstance(each, Replay)]
        return min(lengths[name] for name in series or lengths)


class StoreFeeds(Feed):
    """One episode's demand. An array has a row for each store."""

    def __init__(self, process: StoreDemand, episode: Episode, graph: Graph) -> None:
        super().__init__(process, episode)
        stores = graph.system.stores
        self._feeds = []
        of_first_series = None
        for (name, store), rngs in zip(
            stores.items(), _split(episode.rngs, len(stores)), strict=True
        ):
            own = process.processes[name]
            if isinstance(own, Replay):  # the same draw gives like series the same random start
                of_first_series = of_first_series or rngs
                rngs = copy.deepcopy(of_first_series) if own.random_start else rngs
            self._feeds.append(own.open(replace(episode, rngs=rngs, max_demand=store.max_demand)))
        self._drawn: list[Num] = []
        self._totals = {
            row: DemandBounds(store, episode.ops)
            for row, store in enumerate(stores.values())
            if store.max_total_demand
        }
        with_season = [feed for feed in self._feeds if feed.process.default_season]
        with_series = [feed for feed in self._feeds if isinstance(feed.process, Replay)]
        self.offset = (with_season or with_series or self._feeds)[0].offset

    def warm_up(self) -> np.ndarray:
        """The demand of the warm-up, with a first axis for its periods."""
        episode = self.episode
        histories = np.array([run_warmup(feed)[0] for feed in self._feeds])
        shape = len(self._feeds), episode.warmup, len(episode.rngs)
        return histories.reshape(shape).transpose(1, 0, 2)

    def draw(self, period: int, stock: Num, on_hand: Num) -> np.ndarray:
        """``stock`` is each store's before the period's deliveries, and ``on_hand`` after."""
        ops = self.episode.ops
        stocks = rows(ops, np.asarray(stock))
        deliveries = rows(ops, np.asarray(on_hand - stock))
        # After an error the draws so far stand, so a repeated step skips no demand.
        demands = self._drawn
        for row in range(len(demands), len(self._feeds)):
            demands.append(self._feeds[row].draw(period, stocks[row], deliveries[row]))
        self._drawn = []
        for row, bounds in self._totals.items():
            demands[row] = self._feeds[row].process.cut(ops, demands[row], *bounds.room())
            bounds.record(demands[row])
        return np.array(demands).reshape(len(demands), -1)

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        for feed, own in zip(self._feeds, _split(rngs, len(self._feeds)), strict=True):
            feed.redraw(own)
        self._drawn = []

    def features(self, period: int) -> Sequence[Num]:
        return [value for feed in self._feeds for value in feed.features(period)]


def _split(rngs: Sequence[np.random.Generator], stores: int) -> list[Sequence[np.random.Generator]]:
    """For each store, a generator in each environment."""
    return list(zip(*(rng.spawn(stores) for rng in rngs), strict=True))
