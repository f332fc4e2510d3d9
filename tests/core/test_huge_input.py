"""Huge input gets a clear error before it takes time or memory."""

import pytest

from certinv_gym import Certifier, InventorySystem, SerialSystem


def test_a_huge_integer_is_refused_by_name():
    with pytest.raises(ValueError, match="max_demand is far beyond"):
        InventorySystem(max_demand=10**400)
    with pytest.raises(ValueError, match="demand_history holds a number far beyond"):
        Certifier(InventorySystem(max_demand=5), 10, demand_history=[10**400])


def test_stages_are_counted_before_they_are_read():
    with pytest.raises(ValueError, match="number of stages in lead_times"):
        SerialSystem(max_demand=5, lead_times=range(10**12))


def test_a_deeply_nested_ledger_is_refused():
    with pytest.raises(ValueError, match="nested too deeply"):
        Certifier.from_json("[" * 10**6)


@pytest.mark.parametrize("backorders", [False, True])
def test_a_very_long_review_period_orders_for_all_of_it(backorders):
    system = InventorySystem(
        max_demand=5, review_period=100_000, lot_size=1, event="unmet", backorders=backorders
    )
    assert Certifier(system, 300_000, 1.0, gain="none").order() == 500_000
