"""The published problems that learners are compared on, as keywords for ``gymnasium.make``."""

from typing import Any


def lost_sales(kind: str, shortage_cost: float, lead_time: int) -> dict[str, Any]:
    """Zipkin (2008). Temizoz et al. take it to longer lead times."""
    return {
        "id": "CertInv/LostSales-v0",
        "demand": {"kind": kind, "mean": 5},
        "shortage_cost": shortage_cost,
        "lead_time": lead_time,
        "periods": 1000,
    }


def perishable(shelf_life: int, lead_time: int, waste_cost: float, issue: str) -> dict[str, Any]:
    """De Moor et al. (2022)."""
    return {
        "id": "CertInv/Inventory-v0",
        "demand": {"kind": "rounded_gamma", "mean": 4, "std": 2},
        "shelf_life": shelf_life,
        "lead_time": lead_time,
        "issue": issue,
        "waste_cost": waste_cost,
        "unit_cost": 3,
        "shortage_cost": 5,
        "max_order": 10,
        "lot_size": 1,
        "event": "unmet",
        "demand_lags": 1,
        "periods": 1000,
    }


def four_stages(first_lead_time: int, shortage_cost: float) -> dict[str, Any]:
    """Alvo, Russo and Kanoria (2023)."""
    return {
        "id": "CertInv/Serial-v0",
        "demand": {"kind": "normal", "mean": 5, "std": 2},
        "lead_times": [first_lead_time, 3, 4, 2],
        "holding_costs": [1, 0.5, 0.2, 0.1],
        "shortage_cost": shortage_cost,
        "backorders": True,
        "periods": 1000,
    }
