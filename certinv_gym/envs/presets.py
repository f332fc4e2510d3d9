"""The environment ids. Their settings are plain values, so that a spec can be stored as JSON."""

from typing import Any

import gymnasium as gym

from certinv_gym.envs.specs import PortableSpec

_PAPER_COSTS = {"unit_cost": 1.0, "holding_cost": 1.0, "holding_on": "opening"}
_SYNTHETIC = {"max_demand": 50.0, "periods": 300, "warmup": 150, **_PAPER_COSTS}
_ELEC2_DAY = 48  # its periods are half hours
_ELEC2_WEEK = 7 * _ELEC2_DAY
_ELEC2_WARMUP = 3 * _ELEC2_DAY
_ELEC2_PERIODS = 12 * _ELEC2_WEEK

PRESETS: dict[str, dict[str, Any]] = {
    "Inventory": {},
    "Periodic": {"demand": {"kind": "periodic"}, **_SYNTHETIC},
    "Epidemic": {"demand": {"kind": "epidemic"}, **_SYNTHETIC},
    "Feedback": {"demand": {"kind": "feedback"}, **_SYNTHETIC},
    "Elec2": {
        # The paper keeps the first stretch of the same length for choosing its settings.
        "demand": {"kind": "elec2", "start": _ELEC2_WARMUP + _ELEC2_PERIODS},
        "max_demand": 1.0,
        "periods": _ELEC2_PERIODS,
        "warmup": _ELEC2_WARMUP,
        "season": [_ELEC2_DAY, _ELEC2_WEEK],
        **_PAPER_COSTS,
    },
    "FixedCost": {
        "demand": {"kind": "exponential", "mean": 10.0},
        "max_demand": 100.0,
        "periods": 100,
        "fixed_cost": 64.0,
        "holding_cost": 5.0,
        "shortage_cost": 32.0,
    },
    "LostSales": {
        # No max_demand, so that it follows the distribution: 20 here, 88 for the geometric.
        "demand": {"kind": "poisson", "mean": 5.0},
        "lead_time": 2,
        "lot_size": 1.0,
        "event": "unmet",
        "shortage_cost": 4.0,
        "demand_lags": 1,
    },
    "Restaurant": {
        "demand": {"kind": "restaurant", "column": "steak"},
        "max_demand": 123.0,
        "warmup": 60,
        "season": 7,
    },
}
CHAINS: dict[str, dict[str, Any]] = {
    "Serial": {},
    "BeerGame": {
        "demand": {"kind": "rounded_normal", "mean": 10.0, "std": 2.0},
        "lead_times": [3, 4, 4, 3],
        "holding_costs": [1.0, 0.75, 0.5, 0.25],
        "initial_stocks": [40.0, 40.0, 40.0, 30.0],  # mean demand until the first orders arrive
        "shortage_cost": 10.0,
        "backorders": True,
        "lot_size": 1.0,
        "event": "unmet",
        "demand_lags": 1,
    },
}

_WAREHOUSE_STORES = ("store_1", "store_2", "store_3")
_WAREHOUSE_STORE = {
    "demand": {"kind": "poisson", "mean": 3},
    "max_demand": 15,
    "initial_stock": 3,
    "shortage_cost": 9,
}
NETWORKS: dict[str, dict[str, Any]] = {
    "Network": {},
    # An instance of Boettcher, Asikis and Fragkos (2023).
    "DualSourcing": {
        "nodes": {
            "store": {
                "demand": {"kind": "uniform", "low": 0, "high": 4},
                "max_demand": 4,
                "holding_cost": 5,
                "shortage_cost": 95,
            }
        },
        "links": [
            {"target": "store", "lead_time": 2},
            {"target": "store", "lead_time": 0, "unit_cost": 5},
        ],
        "backorders": True,
        "event": "unmet",
        "lot_size": 1,
        "periods": 365,
    },
    # The first instance of Kaynov and others (2024).
    "Warehouse": {
        "nodes": {
            "warehouse": {"holding_cost": 0.5, "initial_stock": 18},
            **dict.fromkeys(_WAREHOUSE_STORES, _WAREHOUSE_STORE),
        },
        "links": [
            {"target": "warehouse", "lead_time": 2},
            *({"source": "warehouse", "target": x, "lead_time": 1} for x in _WAREHOUSE_STORES),
        ],
        "backorders": True,
        "event": "unmet",
        "lot_size": 1,
        "periods": 365,
    },
}


def register() -> None:
    """Add every id to Gymnasium's registry."""
    _register(PRESETS, single="inventory:InventoryEnv", batched="vector:InventoryVectorEnv")
    _register(CHAINS, single="serial:SerialEnv", batched="serial:SerialVectorEnv")
    _register(NETWORKS, single="network:NetworkEnv", batched="network:NetworkVectorEnv")


def _register(presets: dict[str, dict[str, Any]], *, single: str, batched: str) -> None:
    for name, settings in presets.items():
        env_id = f"CertInv/{name}-v0"
        gym.register(
            env_id,
            entry_point=f"certinv_gym.envs.{single}",
            vector_entry_point=f"certinv_gym.envs.{batched}",
            kwargs=settings,
            # The environment makes these checks itself, and the two wrappers would slow each step.
            order_enforce=False,
            disable_env_checker=True,
        )
        # Gymnasium's sync and async batches take their spec from the registry.
        gym.registry[env_id] = PortableSpec.of(gym.registry[env_id])
