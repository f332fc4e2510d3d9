"""What a shop needs of a Certifier: sales alone, real deliveries, undo, and the next year."""

import itertools
import json

import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning

from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")
SHOP = {"max_demand": 40, "lead_time": 1, "lot_size": 1, "event": "unmet"}
DEMAND = np.minimum(np.random.default_rng(1).poisson(15, 365), 40).tolist()


def shop(periods=365, level=0.95, terms=(), **rules):
    return Certifier(InventorySystem(**SHOP | rules), periods, level, **dict(terms))


def year_of_sales(certifier, demands):
    """Return the periods that sold out, those with unmet demand, and the mean stock."""
    sold_out = short = stock = 0
    for demand in demands:
        certifier.order()
        on_hand = certifier.stock + certifier.pipeline[0]
        certifier.observe(sales=min(demand, on_hand))
        sold_out = sold_out + (demand >= on_hand)
        short = short + (demand > on_hand)
        stock += certifier.stock / len(demands)
    return sold_out, short, stock


def test_sales_alone_count_selling_out_and_start_no_spiral():
    certifier = shop()
    sold_out, short, stock = year_of_sales(certifier, DEMAND)
    assert short < sold_out
    assert certifier.certificate.events == sold_out
    assert sold_out <= 18
    assert certifier.certificate.holds
    assert stock < 14  # full demand needs about 10, and a spent budget about 50
    assert Certifier.from_json(certifier.to_json()).certificate == certifier.certificate


@pytest.mark.parametrize(
    "rules", [{}, {"max_order": 40}, {"max_total_demand": {2: 80}}, {"shelf_life": 2}]
)
@pytest.mark.parametrize("gain", ["paced", "none"])
def test_sales_at_max_demand_do_not_overdraw_the_budget(rules, gain):
    certifier = shop(40, terms={"gain": gain}, **rules)
    _, short, _ = year_of_sales(certifier, [40] * 40)
    assert short <= certifier.certificate.events <= 2


@pytest.mark.parametrize(
    ("certifier", "report", "message"),
    [
        (shop(), {}, "either its demand or its sales"),
        (shop(), {"demand": 1, "sales": 1}, "either its demand or its sales"),
        (shop(initial_stock=5), {"sales": 6}, "6 was sold where the books held 5"),
        (shop(backorders=True), {"sales": 0}, "Report demand"),
        (shop(terms={"fill_rate": 0.9}), {"sales": 0}, "fill rate cannot be told from sales"),
        (shop(max_delay=1), {"demand": 1}, "Report 'delivered'"),
    ],
)
def test_a_report_that_will_not_do_changes_nothing(certifier, report, message):
    certifier.order(3)
    ledger = certifier.to_json()
    certificate = certifier.certificate
    with pytest.raises((TypeError, ValueError), match=message):
        certifier.observe(**report)
    assert certifier.to_json() == ledger
    assert certifier.certificate == certificate


def test_deliveries_may_come_in_parts_and_overtake():
    certifier = shop(terms={"gain": "none"}, max_delay=2)
    for order, report, pipeline in [
        (10, {"delivered": 0}, (0, 0, 10)),
        (20, {"delivered": 4}, (0, 6, 20)),
        (0, {"stock": 24, "pipeline": [6, 0, 0]}, (6, 0, 0)),
        (0, {"delivered": 6, "stock": 30}, (0, 0, 0)),
    ]:
        assert certifier.pending_order is None
        assert certifier.order(order) == order
        assert certifier.pending_order == order
        certifier.observe(0, **report)
        assert certifier.pipeline == pipeline
    assert certifier.stock == 30
    assert certifier.certificate.holds is True


@pytest.mark.parametrize(
    ("second", "message"), [(3, "deadline in period 2"), (99, "more than could have come")]
)
def test_a_late_or_impossible_delivery_is_reported_once(second, message):
    certifier = shop(terms={"gain": "none"}, max_delay=1)
    with pytest.warns(PremiseWarning, match=message) as caught:  # noqa: PT031
        for order, delivered in [(10, 0), (0, second), (0, 0), (0, 7)]:
            certifier.order(order)
            certifier.observe(0, delivered=delivered)
    assert len(caught) == 1
    assert certifier.stock == second + 7
    assert certifier.certificate.holds is False


def test_a_miscount_says_what_happened_and_what_is_left():
    certifier = shop(20, 0.9, {"gain": "none"}, initial_stock=80)
    certifier.order(0)
    with pytest.warns(PremiseWarning):
        certifier.observe(10, stock=71)
    record = certifier.certificate
    assert record.holds is False
    assert record.met is True
    assert record.protected is True
    assert "stock is 71 where the description gives 70" in str(record)
    assert str(record).endswith("The promise is met so far, and the rest is still protected.")
    for _ in range(2):  # the shelf is emptied, and no order comes
        certifier.order(0)
        certifier.observe(40, stock=0, pipeline=[0])
    assert str(certifier.certificate).endswith("met so far, but the rest is no longer protected.")


def test_undo_leaves_no_trace_and_no_copy(tmp_path):
    right = shop()
    slip = shop()
    path = tmp_path / "ledger.json"
    for certifier in (right, slip):
        year_of_sales(certifier, DEMAND[:30])
        certifier.order(12)
    with pytest.warns(PremiseWarning):
        slip.observe(130, ordered=99)
    slip.save(path)
    slip = Certifier.load(path)
    slip.undo()
    assert slip.to_json() == right.to_json()
    assert slip.pending_order == right.pending_order
    slip.undo()
    assert slip.pending_order is None
    slip.order(12)
    for certifier in (right, slip):
        certifier.observe(13)
    slip.save(path)
    assert slip.order() == right.order()
    assert slip.certificate == right.certificate
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(RuntimeError, match="nothing to undo"):
        shop().undo()


def test_the_next_year_starts_from_the_books_and_keeps_the_order_day():
    old = shop(10, 0.5, shelf_life=9, review_period=3, max_delay=1, initial_stock=120)
    for _ in range(10):
        old.order(50)
        old.observe(15, delivered=old.pipeline[0])
    new = Certifier.from_json(old.renewed(periods=20, service_level=0.9).to_json())
    assert new.stock == old.stock
    assert new.pipeline == old.pipeline
    assert new.ages == old.ages
    assert new.certificate.periods == 0
    assert new.certificate.budget == 2
    assert new.demand_history == [15] * 10
    days = []
    for _ in range(6):
        days.append(new.order(50) > 0)
        new.observe(15, delivered=new.pipeline[0])
    assert days == [False, False, True] * 2
    new.order()
    with pytest.raises(RuntimeError, match="still open"):
        new.renewed()


def test_without_a_horizon_it_runs_on():
    certifier = shop(None, 0.9, {"window": 30, "fill_rate": 0.97})
    for demand in DEMAND:
        certifier.order()
        certifier.observe(demand)
    certifier = Certifier.from_json(certifier.to_json())
    assert certifier.certificate.worst_window <= 3
    assert certifier.fill_rate_certificate.fill_rate >= 0.97
    assert shop().fill_rate_certificate is None
    assert shop(None, None, {"fill_rate": 0.9}).certificate.promised_fill_rate == 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, 0.9), "needs their number"),
        ((9, None), "Pass fill_rate="),
        ((9, None, {"fill_rate": 0.9, "window": 5}), "neither window"),
        ((99, 0.9, {"min_total_demand": 5}), "belongs to a fill rate"),
    ],
)
def test_promises_that_do_not_go_together(arguments, message):
    with pytest.raises(ValueError, match=message):
        shop(*arguments)


def test_format_version_2_still_opens():
    text = (ROOT / "tests/data/certifier-v2.json").read_text()
    certifier = Certifier.from_json(text)
    assert json.loads(certifier.to_json())["log"] == json.loads(text)["log"]
    # It started from 50 with 30 on order. 12 and 18 came, and 9 and 14 were asked for.
    assert certifier.stock == 57
    assert certifier.pending_order == 60
    assert certifier.certificate.window == 10
    assert certifier.fill_rate_certificate.holds is True


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize("rules", [{"review_period": 2}, {"max_total_demand": {4: 8}}])
def test_after_a_breach_protected_means_that_the_largest_demand_does_no_harm(rules):
    verdicts = set()
    for stock, orders, breach in itertools.product(
        (4, 8), itertools.product((0, 4), repeat=3), (3, 9)
    ):
        system = {"max_demand": 2, "lead_time": 3, "initial_stock": stock, **rules}
        certifier = shop(10, 0.8, {"gain": "none"}, **system)
        for order, demand in zip([*orders, 0], [2, 2, 2, breach], strict=True):
            certifier.order(order)
            certifier.observe(demand)
        protected = certifier.certificate.protected
        for _ in range(6):
            certifier.order(100)
            certifier.observe(2)
        assert protected == certifier.certificate.met, (stock, orders, breach)
        verdicts.add(protected)
    assert verdicts == {True, False}


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
@pytest.mark.parametrize("backorders", [False, True])
def test_a_shelf_that_is_found_empty_does_not_pass_for_service(backorders):
    certifier = shop(20, 0.95, {"fill_rate": 0.98}, lead_time=0, backorders=backorders)
    certifier.order(40)  # 3 of them arrive
    certifier.observe(8, stock=-5 * backorders)
    assert certifier.certificate.events == 1
    record = certifier.fill_rate_certificate
    assert record.unmet == (5 if backorders else 8)
    assert record.met is False


@pytest.mark.parametrize("top", [40, 5e6])
def test_a_small_early_part_of_an_order_is_counted_once(top):
    rules = {"max_demand": top, "lead_time": 0, "max_delay": 1, "initial_stock": top}
    certifier = shop(10, 1.0, {"gain": "none"}, **rules)
    order = certifier.order(0)
    certifier.observe(top, delivered=2)
    assert certifier.stock == 2
    assert list(certifier.pipeline) == [order - 2]


def test_a_tiny_order_has_not_come_until_it_is_delivered():
    certifier = shop(
        lead_time=0, max_delay=1, lot_size=None, initial_stock=900, terms={"gain": "none"}
    )
    for order, delivered in [(40, 40), (1e-5, 0), (0, 1e-5)]:
        certifier.order(order)
        certifier.observe(0, delivered=delivered)
        assert sum(certifier.pipeline) == order * (not delivered)


def test_a_renewed_fill_rate_says_from_when_it_counts():
    rules = {"lead_time": 0, "review_period": 7}
    certifier = shop(8, None, {"fill_rate": 0.9}, **rules)
    for _ in range(8):
        certifier.observe(10, delivered=certifier.order())
    record = certifier.renewed().fill_rate_certificate
    assert record.counted_from == 6
    assert "from period 6 on" in str(record)


def test_a_trim_does_not_break_a_fill_rate_whose_first_periods_do_not_count():
    rules = {"max_demand": 10, "max_total_demand": {4: 20}, "lead_time": 3, "backorders": True}
    terms = {"fill_rate": 1.0, "gain": "none", "trim": True}
    certifier = shop(40, 0.8, terms, initial_stock=30, **rules)
    for demand in (10, 10, 0, 0, 10, 10):
        certifier.order()
        certifier.observe(demand)
        assert certifier.stock >= 0
    assert certifier.fill_rate_certificate.holds


@pytest.mark.parametrize("report", [{"delivered": 10**7 - 1}, {"stock": -1}])
def test_large_whole_numbers_must_agree_to_the_item(report):
    most = 10**7
    terms = {"fill_rate": 1.0, "gain": "none"}
    certifier = shop(None, None, terms, max_demand=most, lead_time=0, backorders=True)
    assert certifier.order() == most
    with pytest.warns(PremiseWarning, match="withdrawn"):
        certifier.observe(most, **report)
    assert certifier.certificate.unmet == 1
    assert certifier.certificate.met is False


def test_the_small_last_parts_of_large_orders_stay_on_the_books():
    most = 10**8
    certifier = shop(
        20, 0.9, {"gain": "none"}, max_demand=most, lead_time=0, max_delay=1, initial_stock=5 * most
    )
    for delivered, left in ((most - 80, 80), (most - 80, 160), (most + 160, 0)):
        certifier.order(most)
        certifier.observe(most, delivered=delivered)
        assert certifier.pipeline == (left,)
    assert certifier.certificate.holds


def overtaken():
    """The second order has come before the first, and the books have credited it to the first."""
    certifier = shop(20, 0.9, {"gain": "none"}, lead_time=0, max_delay=3, initial_stock=200)
    for order, delivered in ((10, 0), (7, 7)):
        certifier.order(order)
        certifier.observe(0, delivered=delivered)
    assert certifier.pipeline == (0, 3, 7)
    certifier.order(0)
    return certifier


def test_a_count_may_show_that_an_order_overtook_another():
    certifier = overtaken()
    certifier.observe(0, delivered=0, stock=207, pipeline=[10, 0, 0])
    assert certifier.certificate.holds is True
    assert certifier.pipeline == (10, 0, 0)


@pytest.mark.parametrize("pipeline", [[0, 10, 0], [3, 0, 7], [11, 0, 0]])
def test_but_not_that_goods_are_due_later_or_are_more(pipeline):
    certifier = overtaken()
    with pytest.warns(PremiseWarning):
        certifier.observe(0, delivered=0, stock=207, pipeline=pipeline)
    assert not certifier.certificate.holds


def test_a_sold_out_day_whose_delivery_is_still_under_way_is_an_event():
    certifier = shop(10, 1.0, {"gain": "none"}, initial_pipeline=[40])
    order = certifier.order()
    with pytest.warns(PremiseWarning, match="the pipeline is"):
        certifier.observe(40, stock=0, pipeline=[order + 40])
    assert certifier.certificate.events == 1
    assert certifier.certificate.met is False


def test_a_backlog_is_not_renewed_into_lost_sales():
    certifier = shop(50, 0.0, {"gain": "none"}, backorders=True)
    certifier.order()
    certifier.observe(5)
    with pytest.raises(ValueError, match="backlog of 5"):
        certifier.renewed(system=InventorySystem(**SHOP))
    assert certifier.renewed().stock == -5
