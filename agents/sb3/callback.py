"""Log inventory figures during training."""

from collections import Counter
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from certinv_gym.envs.trace import RECORDS


class ServiceLevelCallback(BaseCallback):
    """Logs service, cost and the certificate's interventions, with any ``VecEnv``.

    For each rollout it records ``inventory/service_level``, ``inventory/fill_rate``,
    ``inventory/cost`` (per period) and, inside a certificate, ``inventory/interventions`` (the
    share of periods with an order changed) and ``inventory/certificates_held`` (of the episodes
    that ended, the share in which every certificate held).

    Examples:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import PPO
        >>> model = PPO("MlpPolicy", gym.make("CertInv/LostSales-v0"), n_steps=64)
        >>> _ = model.learn(64, callback=ServiceLevelCallback())
    """

    def __init__(self) -> None:
        super().__init__()
        self._totals: Counter[str] = Counter()
        self._counts: Counter[str] = Counter()

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        if "critical" not in infos[0]:
            raise ValueError("ServiceLevelCallback needs the step info of a CertInv environment.")
        self._add("service_level", [not info["critical"] for info in infos])
        self._add("cost", [info["cost"] for info in infos])
        certified = [info for info in infos if "proposed_order" in info]
        self._add("interventions", [*map(_changed, certified)])
        ended = ([info[name] for name in RECORDS if name in info] for info in infos)
        self._add("certificates_held", [all(x.holds for x in own) for own in ended if own])
        self._totals["fill_rate"] += sum(info["demand"] - info["unmet"] for info in infos)
        self._counts["fill_rate"] += sum(info["demand"] for info in infos)
        return True

    def _on_rollout_end(self) -> None:
        for name, count in self._counts.items():
            if count:
                # Off-policy rollouts are a step or so long, and several pass between two dumps.
                self.logger.record_mean(f"inventory/{name}", self._totals[name] / count)
        self._totals.clear()
        self._counts.clear()

    def _add(self, name: str, values: list) -> None:
        self._totals[name] += sum(values)
        self._counts[name] += len(values)


def _changed(info: dict[str, Any]) -> bool:
    if "proposed_orders" in info:
        return bool((info["orders"] != info["proposed_orders"]).any())
    return info["order"] != info["proposed_order"]
