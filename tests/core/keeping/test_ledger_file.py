"""Saving never loses a ledger, and an edited one is read strictly."""

import json
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from certinv_gym import Certifier, InventorySystem, PremiseWarning

from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust")


def after(*demands, certifier=None, **rules):
    system = InventorySystem(max_demand=40, **rules)
    certifier = certifier or Certifier(system, 100, gain="none")
    for demand in demands:
        certifier.order(10)
        certifier.observe(demand)
    return certifier


def demands_in(folder):
    logs = (json.loads(path.read_text())["log"] for path in folder.iterdir())
    return sorted([entry["demand"] for entry in log] for log in logs)


def test_of_two_writers_neither_loses_its_period(tmp_path):
    path = tmp_path / "ledger.json"
    after(1).save(path)
    first = Certifier.load(path)
    second = Certifier.load(path)
    after(30, certifier=first).save(path)
    with pytest.warns(UserWarning, match=r"kept as .*ledger\.displaced-1\.json"):
        after(2, certifier=second).save(path)
    assert demands_in(tmp_path) == [[1, 2], [1, 30]]
    assert Certifier.load(tmp_path / "ledger.displaced-1.json").certificate.events == 1


@pytest.mark.filterwarnings("ignore:.*kept as")
def test_writers_at_the_same_moment_lose_nothing(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda x: x.save(tmp_path / "ledger.json"), map(after, range(24))))
    assert demands_in(tmp_path) == [[x] for x in range(24)]


@pytest.mark.parametrize("new", [after(), after(1), after(1, 2, lead_time=1)])
def test_a_new_or_older_or_other_ledger_keeps_the_one_that_it_replaces(new, tmp_path):
    after(1, 2).save(tmp_path / "ledger.json")
    before = (tmp_path / "ledger.json").read_bytes()
    with pytest.warns(UserWarning, match="kept as"):
        new.save(tmp_path / "ledger.json")
    assert (tmp_path / "ledger.displaced-1.json").read_bytes() == before
    assert (tmp_path / "ledger.json").read_text() == new.to_json()


def test_a_damaged_ledger_is_kept_too(tmp_path):
    (tmp_path / "ledger").write_text(after(1, 2).to_json()[:-9])
    with pytest.warns(UserWarning, match="kept as"):
        after().save(tmp_path / "ledger")
    assert (tmp_path / "ledger.displaced-1").read_text() == after(1, 2).to_json()[:-9]


@pytest.mark.filterwarnings("error:.*kept as")
def test_carrying_a_ledger_on_keeps_no_copy(tmp_path):
    path = tmp_path / "ledger.json"
    path.touch()
    after(lead_time=1).save(path)
    after().save(path)  # other settings, but no period to lose
    path.write_bytes((ROOT / "tests/data/certifier-v1.json").read_bytes())
    certifier = Certifier.load(path)
    certifier.observe(3, ordered=11)
    for _ in range(2):
        certifier.save(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="links and modes are those of POSIX")
def test_a_link_and_the_mode_are_kept(tmp_path):
    target = tmp_path / "safe" / "ledger.json"
    link = tmp_path / "link.json"
    target.parent.mkdir()
    link.symlink_to(target)
    after(1).save(link)
    target.chmod(0o600)
    with pytest.warns(UserWarning, match="kept as"):
        after(2).save(link)
    assert link.is_symlink()
    assert demands_in(target.parent) == [[1], [2]]
    assert {stat.S_IMODE(path.stat().st_mode) for path in target.parent.iterdir()} == {0o600}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demnad": 3}, "period 1 of the log.*'demnad'.*Did you mean 'demand'"),
        ({"demand": -3}, "period 1 of the log.*at least 0"),
        ({"order": None}, "period 1 of the log.*order must be a number"),
        ({"count": {"stock": 1, "pipline": []}}, "period 1 of the log.*'pipline'"),
        ({"count": {"stock": 1, "pipeline": [3]}}, "period 1 of the log.*must hold 0"),
    ],
)
def test_a_bad_entry_is_named(change, message):
    stored = json.loads(after(1, 2, 3).to_json())
    stored["log"][1] |= change
    with pytest.raises(ValueError, match=message):
        Certifier.from_json(json.dumps(stored))


def test_unknown_and_repeated_settings_are_refused():
    text = after(1).to_json()
    with pytest.raises(ValueError, match="'service_levl'"):
        Certifier.from_json(text.replace("{", '{"service_levl": 1,', 1))
    with pytest.raises(ValueError, match="'demand' twice"):
        Certifier.from_json(text.replace('"demand"', '"demand": 30, "demand"'))


def test_a_negative_count_without_backorders_is_an_empty_shelf_and_a_miscount():
    certifier = after()
    certifier.order(10)
    with pytest.warns(PremiseWarning, match=r"stock is -2.*backorders=True"):
        certifier.observe(12, stock=-2)
    assert certifier.stock == 0
    assert not certifier.certificate.holds


def test_a_count_a_rounding_below_nothing_is_no_miscount():
    certifier = after()
    certifier.order(10)
    certifier.observe(10, stock=-1e-16)
    assert certifier.certificate.holds


def test_a_negative_count_that_version_1_accepted_still_opens():
    stored = json.loads((ROOT / "tests/data/certifier-v1.json").read_text())
    stored["system"]["shelf_life"] = None
    stored["log"][2]["count"] = {"stock": -2.0, "pipeline": [12.0], "ages": []}
    certifier = Certifier.from_json(json.dumps(stored))
    for each in (certifier, Certifier.from_json(certifier.to_json())):
        assert each.certificate.periods == 3
        assert each.certificate.holds is False


def test_an_order_just_too_small_is_explained():
    certifier = Certifier(InventorySystem(max_demand=40), 1)
    certifier.order()
    with pytest.raises(RuntimeError, match=r"already set at 40\.00004\."):
        certifier.order()
    with pytest.warns(PremiseWarning, match=r"40 was ordered where.* needed 40\.00004.*lot_size"):
        certifier.observe(3, ordered=40, delivered=40)
