"""A user's script, which mypy checks and nobody runs.

Each wrong use names the error that it must cause. mypy reports an ignore that is not needed, so
the check fails if a wrong use is accepted, as it does if a right one is rejected.
"""

from typing import assert_type

import gymnasium as gym
import numpy as np

from certinv_gym import (
    Certificate,
    Certifier,
    FillRateCertificate,
    InventorySystem,
    NetworkCertificate,
)
from certinv_gym.demand import Poisson
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.serial import SerialEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import (
    CertifyFillRate,
    CertifyServiceLevel,
    CostInterval,
    ObserveBudget,
    ScaleForLearning,
    vector,
)

shop = InventoryEnv(demand=Poisson(5), lead_time=2, event="unmet", max_total_demand={7: 80})
chain = SerialEnv(demand=np.ones(9), max_demand=3, lead_times=[1, 2])
shops = InventoryVectorEnv(2, demand={"kind": "poisson", "mean": 5}, max_demand=[20, 30])
env = CertifyServiceLevel(gym.make("CertInv/Restaurant-v0"), 0.95, gain="paced")
filled = CertifyFillRate(shop, 0.98, gain=lambda status: 1.0)
covered = CostInterval(env, horizon=10, method="paper", gain="tangent")
scaled = ScaleForLearning(ObserveBudget(covered), max_order=50)
envs = vector.CertifyServiceLevel(gym.make_vec("CertInv/LostSales-v0", 8))
network = CertifyServiceLevel[NetworkCertificate](gym.make("CertInv/Warehouse-v0"))
networks = vector.CertifyFillRate[NetworkCertificate](gym.make_vec("CertInv/Warehouse-v0", 8))
certifier = Certifier(InventorySystem(max_demand=50), periods=30, gain="none")


def right_uses() -> None:
    assert_type(shop.lead_time, int)
    assert_type(shop.system, InventorySystem)
    assert_type(shop.step([5.0])[1], float)
    assert_type(chain.lead_times, tuple[int, ...])
    assert_type(shops.holding_cost, float)
    assert_type(env.service_level, float)
    assert_type(env.window, int | None)
    assert_type(env.certificate, Certificate)
    assert_type(filled.fill_rate, float)
    assert_type(filled.fill_rate_certificate, FillRateCertificate)
    assert_type(covered.horizon, int)
    assert_type(covered.coverage_record.coverage, float)
    assert_type(envs.service_level, float)
    assert_type(envs.certificate, tuple[Certificate, ...])
    assert_type(network.certificate, NetworkCertificate)
    assert_type(network.certificate.stores["store_1"].holds, bool)
    assert_type(networks.fill_rate_certificate, tuple[NetworkCertificate, ...])
    print(scaled.max_order, scaled.unscale_action([0.5]))
    print(certifier.certificate.holds, certifier.certificate.service_level)


def wrong_uses() -> None:
    InventoryEnv(demand=[1], lead_tme=2)  # type: ignore[arg-type]
    InventoryEnv(demand=[1], lead_time="2")  # type: ignore[arg-type]
    InventoryVectorEnv(2, demand=[1], event="unmt")  # type: ignore[arg-type]
    SerialEnv(demand=[1], lead_times=[1], shelf_life=3)  # type: ignore[arg-type]
    CertifyServiceLevel(shop, gain="pacd")  # type: ignore[arg-type]
    CertifyFillRate(shop, gain="pacd")  # type: ignore[arg-type]
    CostInterval(shop, 10, gain="pacd")  # type: ignore[arg-type]
    vector.CertifyServiceLevel(shops, gain="pacd")  # type: ignore[arg-type]
    Certifier(InventorySystem(max_demand=50), 30, gain="pacd")  # type: ignore[arg-type]
    print(shop.lead_tme)  # type: ignore[attr-defined]
    print(env.service_levl)  # type: ignore[attr-defined]
    print(env.certificate.hodls)  # type: ignore[attr-defined]
    print(network.certificate.events)  # type: ignore[attr-defined]
    print(envs.certificate.holds)  # type: ignore[attr-defined]
    print(filled.fill_rate_certificate.hodls)  # type: ignore[attr-defined]
    print(covered.coverage_record.hodls)  # type: ignore[attr-defined]
    print(certifier.certificate.hodls)  # type: ignore[union-attr]
