"""Simulated costs against published ones."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym.agents import BaseStock, ReorderPoint

from support import column, play, reference


def assert_long_run_cost(envs, agent, expected):
    costs = column(play(envs, agent)[1], "cost")[100:].mean(axis=0)
    error = costs.std(ddof=1) / np.sqrt(len(costs))
    assert error < 0.005 * expected
    assert abs(costs.mean() - expected) < 4 * error


@pytest.mark.parametrize("row", reference("zipkin.csv"), ids=lambda r: "-".join([*r.values()][:3]))
def test_zipkins_base_stock_costs(row):
    envs = gym.make_vec(
        "CertInv/LostSales-v0",
        300,
        demand={"kind": row["demand"], "mean": 5},
        lead_time=int(row["lead_time"]),
        shortage_cost=float(row["shortage_cost"]),
        periods=1100,
    )
    plain = BaseStock(envs, int(row["base_stock_level"]))
    capped = BaseStock(envs, int(row["capped_level"]), int(row["capped_cap"]))
    assert_long_run_cost(envs, plain, float(row["computed_base_stock"]))
    assert_long_run_cost(envs, capped, float(row["computed_capped"]))


@pytest.mark.parametrize("row", reference("s_S.csv"), ids=lambda row: row["poisson_mean"])
def test_zheng_and_federgruens_costs(row):
    envs = gym.make_vec(
        "CertInv/Inventory-v0",
        100,
        demand={"kind": "poisson", "mean": float(row["poisson_mean"])},
        backorders=True,
        lot_size=1,
        max_order=500,
        fixed_cost=64,
        shortage_cost=9,
        periods=1100,
    )
    agent = ReorderPoint(envs, int(row["s"]), int(row["S"]))
    assert_long_run_cost(envs, agent, float(row["published_cost"]))
