import json

import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning, RisingBound
from certinv_gym.core.gains import GAINS
from certinv_gym.wrappers import CertifyServiceLevel

from support import ROOT, column, make, play

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")
DEMAND = np.random.default_rng(0).poisson(8, 80).tolist()
RULES = {"max_demand": 30, "lead_time": 1, "shelf_life": 3, "lot_size": 2}


def run(certifier, demands, proposed=7):
    orders = []
    for demand in demands:
        orders.append(certifier.order(proposed))
        certifier.observe(demand)
    return orders


def small(**settings):
    system = InventorySystem(max_demand=10, lot_size=1)
    return Certifier(system, **{"periods": 4, "service_level": 0.75, "gain": "none", **settings})


@pytest.mark.parametrize("gain", GAINS)
def test_it_orders_as_the_wrapper_does(gain):
    env = CertifyServiceLevel(make(DEMAND, warmup=20, **RULES), 0.9, gain)
    certifier = Certifier(InventorySystem(**RULES), 60, 0.9, gain=gain, demand_history=DEMAND[:20])
    infos = play(env, 7)[1]
    assert run(certifier, DEMAND[20:]) == column(infos, "order").tolist()
    assert certifier.certificate == env.certificate
    assert certifier.stock == infos[-1]["stock"]
    assert certifier.position == infos[-1]["position"]


@pytest.mark.parametrize("gain", GAINS)
@pytest.mark.parametrize("bound", [None, RisingBound(burn_in=3, start=2.5)])
def test_saving_before_and_after_every_order_changes_nothing(gain, bound, tmp_path):
    def new():
        system = InventorySystem(max_demand=30.3, lead_time=1, initial_pipeline=[4.1])
        return Certifier(system, 30, 0.8, gain=gain, bound=bound, demand_history=DEMAND[:9])

    straight = new()
    resumed = new()
    orders = []
    for demand in DEMAND[:30]:
        orders.append(resumed.order(7))
        resumed.save(tmp_path / "state.json")
        resumed = Certifier.load(tmp_path / "state.json")
        resumed.observe(demand)
        resumed = Certifier.from_json(resumed.to_json())
    assert orders == run(straight, DEMAND[:30])
    assert resumed.to_json() == straight.to_json()
    assert [path.name for path in tmp_path.iterdir()] == ["state.json"]


def test_format_version_1_still_opens():
    certifier = Certifier.load(ROOT / "tests/data/certifier-v1.json")
    certificate = certifier.certificate
    assert certificate.periods == 3
    assert certificate.events == 1
    assert certificate.budget == 2
    assert certificate.holds
    assert certifier.stock == 8
    certifier.observe(3)  # it was saved with an order outstanding
    assert certifier.stock == 17


def test_own_functions_must_be_passed_again():
    def gain(status):
        return status.events + 1

    certifier = small(gain=gain)
    run(certifier, [10])
    with pytest.raises(ValueError, match="Pass it again as gain="):
        Certifier.from_json(certifier.to_json())
    assert Certifier.from_json(certifier.to_json(), gain=gain).order(1) == certifier.order(1)
    with pytest.raises(ValueError, match="Leave gain= out"):
        Certifier.from_json(small().to_json(), gain=gain)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "Upgrade"),
        ({"format": "other"}, "not a saved Certifier"),
        ({"log": [{"proposed": 1}]}, "damaged"),
        ({"log": [{"proposed": 1, "order": 1}] * 2}, "damaged"),
        ({"system": {"max_demand": -1}}, "damaged"),
    ],
)
def test_damaged_files_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Certifier.from_json(json.dumps(json.loads(small().to_json()) | change))
    with pytest.raises(ValueError, match="not JSON"):
        Certifier.from_json("{")


def test_editing_the_level_in_a_file_does_not_buy_a_certificate():
    certifier = small()
    run(certifier, [1, 1], proposed=3)
    edited = json.dumps(json.loads(certifier.to_json()) | {"service_level": 1.0})
    assert (
        "3 was ordered where the guard needed 11" in Certifier.from_json(edited).certificate.reason
    )


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    certifier = small()
    path = tmp_path / "state.json"
    certifier.save(path)
    before = path.read_text()
    run(certifier, [1])

    def full(_):
        raise OSError("disk full")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="disk full"):
        certifier.save(path)
    assert path.read_text() == before
    assert list(tmp_path.iterdir()) == [path]


def test_bad_calls_change_nothing():
    certifier = small()
    with pytest.raises(RuntimeError, match=r"Call order\(\) first"):
        certifier.observe(1)
    with pytest.raises(ValueError, match="finite"):
        certifier.order(float("nan"))
    certifier.order(4)
    before = certifier.to_json()
    with pytest.raises(RuntimeError, match="already set at 4"):
        certifier.order(5)
    for demand, extra in [(-1, {}), (float("nan"), {}), (1, {"stock": 3, "ages": [3]})]:
        with pytest.raises(ValueError, match="must"):
            certifier.observe(demand, **extra)
    assert certifier.to_json() == before
    certifier.observe(1)
    run(certifier, [1, 1, 1])
    with pytest.raises(RuntimeError, match="All 4 periods are over"):
        certifier.order(1)


def test_a_count_that_differs_withdraws_and_replaces_the_books():
    certifier = small()
    certifier.order(8)
    certifier.observe(3, stock=5)
    assert certifier.certificate.holds
    certifier.order(0)
    with pytest.warns(PremiseWarning, match="lost stock"):
        certifier.observe(1, stock=0)
    for copy in (certifier, Certifier.from_json(certifier.to_json())):
        assert copy.certificate.holds is False
        assert copy.certificate.events == 1
        assert copy.stock == 0
        assert copy.order(0) == 11


def test_another_order_is_fine_unless_the_guard_needed_more():
    certifier = small()
    certifier.order(8)
    certifier.observe(9, ordered=5)
    assert certifier.certificate.holds
    certifier.order(0)
    with pytest.warns(PremiseWarning, match="10 was ordered where the guard needed 11"):
        certifier.observe(0, ordered=10)
    assert certifier.stock == 10


def test_there_is_no_cap_unless_one_is_given():
    assert Certifier(InventorySystem(max_demand=50), 100).order(200) == 200
    assert Certifier(InventorySystem(max_demand=50, max_order=60), 100).order(200) == 60


def test_typing_a_decimal_order_back_in_is_no_disagreement():
    certifier = Certifier(InventorySystem(max_demand=0.2, lot_size=0.1), 1)
    assert certifier.order() == pytest.approx(0.3)
    certifier.observe(0.2, ordered=0.3)
    assert certifier.certificate.holds
