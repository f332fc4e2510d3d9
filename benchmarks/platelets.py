"""Platelets at a hospital: lead time 1, shelf life 4, whole units, bare and certified."""

from collections.abc import Iterator

import gymnasium as gym

from certinv_gym.agents import AlwaysSafe, MovingAverage
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyServiceLevel

from common import INVENTORY, WARMUP, Row, real_series, table


def rows() -> Iterator[Row]:
    series = real_series("platelets_daily.csv", "transfused")
    for name, agent, certificate in (
        ("Moving average, bare", MovingAverage, None),
        ("Certified 95%", MovingAverage, {"service_level": 0.95}),
        ("Certified 95%, tangent gain", MovingAverage, {"service_level": 0.95, "gain": "tangent"}),
        ("Certified 99%", MovingAverage, {"service_level": 0.99}),
        ("Always safe", AlwaysSafe, None),
    ):
        env = gym.make(
            INVENTORY,
            demand=series,
            max_demand=1.5 * series.max(),
            warmup=WARMUP,
            season=7,
            lead_time=1,
            shelf_life=4,
            lot_size=1,
            event="unmet",
        )
        if certificate:
            env = CertifyServiceLevel(env, **certificate)
        run = run_episode(env, agent(env), seed=0)
        fill_rate = 1 - run.mean("unmet") / run.mean("demand")
        wasted = run.mean("waste") / run.mean("order")
        yield [
            name,
            f"{run.service_level:.2%}",
            f"{fill_rate:.2%}",
            f"{run.mean('stock'):.1f}",
            f"{run.mean('waste'):.2f} ({wasted:.1%})",
        ]


if __name__ == "__main__":
    header = ["Policy", "Service level", "Fill rate", "Closing stock", "Waste per day (of orders)"]
    table(header, rows())
