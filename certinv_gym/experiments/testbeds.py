"""The published problems that learners are compared on, as keywords for ``gymnasium.make``."""

from collections.abc import Sequence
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


def dual_sourcing(
    lead_time: int, premium: float, holding_cost: float, shortage_cost: float, max_demand: int
) -> dict[str, Any]:
    """Boettcher, Asikis and Fragkos (2023). The express takes no time, and costs ``premium``."""
    store = {
        "demand": {"kind": "uniform", "low": 0, "high": max_demand},
        "max_demand": max_demand,
        "holding_cost": holding_cost,
        "shortage_cost": shortage_cost,
    }
    regular = {"target": "store", "lead_time": lead_time}
    express = {"target": "store", "lead_time": 0, "unit_cost": premium}
    return {
        "id": "CertInv/DualSourcing-v0",
        "nodes": {"store": store},
        "links": [regular, express],
        "demand_lags": 1,
        "periods": 1000,
    }


def warehouse(lead_time: int, store_lead_times: Sequence[int], backorders: bool) -> dict[str, Any]:
    """Kaynov et al. (2024). Each place starts with the mean demand of its lead time."""
    mean = 3
    stock = mean * len(store_lead_times) * lead_time
    nodes: dict[str, Any] = {"warehouse": {"holding_cost": 0.5, "initial_stock": stock}}
    links = [{"target": "warehouse", "lead_time": lead_time}]
    for number, store_lead_time in enumerate(store_lead_times, 1):
        name = f"store_{number}"
        nodes[name] = {
            "demand": {"kind": "poisson", "mean": mean},
            "max_demand": 15,
            "initial_stock": mean * store_lead_time,
            "shortage_cost": 9,
        }
        links.append({"source": "warehouse", "target": name, "lead_time": store_lead_time})
    return {
        "id": "CertInv/Warehouse-v0",
        "nodes": nodes,
        "links": links,
        "backorders": backorders,
        "demand_lags": 1,
        "periods": 1000,
    }
