"""Log inventory figures during training."""

from collections import defaultdict
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from certinv_gym.core.model.ops import Num
from certinv_gym.envs.trace import RECORDS


class ServiceLevelCallback(BaseCallback):
    """Logs service, cost and the certificate's interventions, with any ``VecEnv``.

    For each rollout it records ``inventory/service_level``, ``inventory/fill_rate``,
    ``inventory/cost`` (per period) and, inside a certificate, ``inventory/interventions`` (the
    share of periods with an order changed) and ``inventory/certificates_held`` (of the episodes
    that ended, the share in which every certificate held). In a network, the service level and the
    fill rate are those of the worst store.

    Raises:
        ValueError: During training, if the step info is not that of a CertInv environment.

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import PPO
        >>> model = PPO("MlpPolicy", gym.make("CertInv/LostSales-v0"), n_steps=64)
        >>> _ = model.learn(64, callback=ServiceLevelCallback())
    """

    def __init__(self) -> None:
        super().__init__()
        # Each figure of a rollout is its total divided by its weight. A network's service has
        # one of each for every node.
        self._totals: defaultdict[str, Num] = defaultdict(float)
        self._weights: defaultdict[str, Num] = defaultdict(float)

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        if "critical" not in infos[0]:
            raise ValueError("ServiceLevelCallback needs the step info of a CertInv environment.")
        for info in infos:
            self._add("service_level", np.where(info["critical"], 0.0, 1.0))
            self._add("cost", info["cost"])
            demand, unmet = _demand_and_unmet(info)
            self._add("fill_rate", demand - unmet, weight=demand)
            if "proposed_order" in info or "proposed_orders" in info:
                self._add_flag("interventions", _order_was_changed(info))
            if certificates := [info[name] for name in RECORDS if name in info]:
                self._add_flag("certificates_held", all(record.holds for record in certificates))
        return True

    def _on_rollout_end(self) -> None:
        for name, weight in self._weights.items():
            totals, weights = np.broadcast_arrays(self._totals[name], weight)
            counted = weights > 0
            if counted.any():
                lowest = float(np.min(totals[counted] / weights[counted]))
                # Off-policy rollouts are a step or so long, and several pass between two dumps.
                self.logger.record_mean(f"inventory/{name}", lowest)
        self._totals.clear()
        self._weights.clear()

    def _add(self, name: str, amount: Num, weight: Num = 1.0) -> None:
        self._totals[name] += amount
        self._weights[name] += weight

    def _add_flag(self, name: str, happened: bool) -> None:
        self._add(name, 1.0 if happened else 0.0)


def _demand_and_unmet(info: dict[str, Any]) -> tuple[Num, Num]:
    if "demand" in info:
        return info["demand"], info["unmet"]
    return info["demands"], info["shortages"]


def _order_was_changed(info: dict[str, Any]) -> bool:
    if "proposed_orders" in info:
        return bool((info["orders"] != info["proposed_orders"]).any())
    return info["order"] != info["proposed_order"]
