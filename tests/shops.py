"""A hand-written environment with the usual conventions. Nothing here is from the product."""

import gymnasium as gym
import numpy as np

MAX_DEMAND = 10
MENU = (0, 20, 5, 12)


class HandWritten(gym.Env):
    """``stockouts`` lists, for each period, whether some demand was left waiting or lost.

    Args:
        action: "items", "tens", "menu", "normalised" or "level".
        shows_available: Whether the stock is shown with the next delivery in it.
        storage: The most that the store holds, after the delivery or ``at_closing``.
    """

    def __init__(
        self,
        lead_time=0,
        *,
        backorders=False,
        action="items",
        shows_available=False,
        storage=None,
        at_closing=False,
        position_limit=None,
        largest=20,
        periods=100,
        dtype=np.float64,
        peak_share=0.2,
    ):
        self.lead_time = lead_time
        self.backorders = backorders
        self.kind = action
        self.shows_available = shows_available
        self.storage = np.inf if storage is None else storage
        self.at_closing = at_closing
        self.position_limit = np.inf if position_limit is None else position_limit
        self.periods = periods
        self.peak_share = peak_share
        self.action_space = {
            "items": gym.spaces.Discrete(largest + 1),
            "tens": gym.spaces.Discrete(4),
            "menu": gym.spaces.Discrete(len(MENU)),
            "normalised": gym.spaces.Box(-1, 1, (1,), np.float32),
            "level": gym.spaces.Discrete(10 * lead_time + 21),
        }[action]
        self.observation_space = gym.spaces.Box(-1e6, 1e6, (2,), dtype)

    def order_of(self, action, observation):
        if self.kind == "menu":
            return MENU[action]
        if self.kind == "normalised":
            return 10 * (float(action[0]) + 1)
        if self.kind == "level":
            return max(action - observation[1], 0)
        return 10 * action if self.kind == "tens" else action

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.stock = 0
        self.pipeline = [0] * self.lead_time
        self.stockouts = []
        self.actions = []
        return self.observe(), self.levels()

    def step(self, action):
        assert self.action_space.contains(action)
        self.actions.append(action)
        room = max(self.position_limit - self.stock - sum(self.pipeline), 0)
        order = min(float(self.order_of(action, self.observe())), room)
        delivery, *self.pipeline = *self.pipeline, order
        on_hand = self.stock + delivery
        if not self.at_closing:
            on_hand = min(on_hand, self.storage)
        rng = self.np_random
        demand = MAX_DEMAND if rng.random() < self.peak_share else int(rng.integers(7))
        level = on_hand - demand
        self.stock = min(level if self.backorders else max(level, 0), self.storage)
        self.stockouts.append(level < 0)
        flows = {"demand": demand, "sales": min(demand, max(on_hand, 0)), "unmet": max(-level, 0)}
        is_over = len(self.stockouts) == self.periods
        return self.observe(), 0.0, False, is_over, self.levels() | flows

    def observe(self):
        return np.array([self.stock, self.stock + sum(self.pipeline)], self.observation_space.dtype)

    def levels(self):
        number = self.observation_space.dtype.type
        if self.shows_available:
            shown = min(self.stock + self.pipeline[0], self.storage)
            return {"shown": number(shown), "pipeline": self.pipeline[1:]}
        return {"shown": number(self.stock), "pipeline": self.pipeline}


def reader(stock="stock", demand=("demand", "demand"), signal="unmet", pipeline=True):
    """A ``read_state``. ``demand`` is the key to give, and the entry of info to give it from."""

    def read_state(observation, info):
        reading = {stock: info["shown"], demand[0]: info.get(demand[1])}
        if pipeline:
            reading["pipeline"] = info["pipeline"]
        if signal and "unmet" in info:
            reading[signal] = info["unmet"] if signal == "unmet" else info["unmet"] > 0
        return reading

    return read_state
