"""The README's claim about the cost for a good agent names its conditions, and holds under them."""

import re

import pytest

from expensive import GOOD_AGENTS
from support import ROOT

SEEDS = 30
CLAIM = re.compile(
    r"adds less than (?P<percent_without_lead_time>\d+)% to its cost without a lead time, and "
    r"less than (?P<percent>\d+)% with one, in our cases where the budget is at least "
    r"(?P<events>\d+) events and at least (?P<lead_times>\d+) times the lead time\."
)


@pytest.fixture(scope="module")
def claim():
    found = CLAIM.search(" ".join((ROOT / "README.md").read_text(encoding="utf-8").split()))
    assert found, "The README no longer states this claim together with its condition."
    return {name: int(number) for name, number in found.groupdict().items()}


def least_percent_added(case):
    """Two standard errors below the mean, as the seeds are few."""
    added, error = case.added_cost(SEEDS)
    return 100 * (added - 2 * error)


def test_the_cases_that_meet_the_condition_cost_no_more_than_claimed(claim):
    cases = [
        case
        for case in GOOD_AGENTS
        if case.budget >= max(claim["events"], claim["lead_times"] * case.lead_time)
    ]
    assert cases
    for case in cases:
        claimed = claim["percent"] if case.lead_time else claim["percent_without_lead_time"]
        assert least_percent_added(case) < claimed, case


def test_the_claim_needs_its_condition(claim):
    tightest = min(GOOD_AGENTS, key=lambda case: case.budget - case.lead_time)
    assert least_percent_added(tightest) > claim["percent"]
