"""Demand processes. Each has a plain form too: ``{"kind": "poisson", "mean": 5}``."""

from certinv_gym.demand.custom import DemandProcess
from certinv_gym.demand.datasets import load_elec2, load_restaurant
from certinv_gym.demand.independent import (
    Exponential,
    Gamma,
    Geometric,
    NegativeBinomial,
    Normal,
    Poisson,
    RoundedGamma,
    RoundedNormal,
    Uniform,
)
from certinv_gym.demand.paper import Epidemic, Feedback, Periodic
from certinv_gym.demand.replay import Replay
from certinv_gym.demand.totals import total_bounds

__all__ = [
    "DemandProcess",
    "Epidemic",
    "Exponential",
    "Feedback",
    "Gamma",
    "Geometric",
    "NegativeBinomial",
    "Normal",
    "Periodic",
    "Poisson",
    "Replay",
    "RoundedGamma",
    "RoundedNormal",
    "Uniform",
    "load_elec2",
    "load_restaurant",
    "total_bounds",
]
