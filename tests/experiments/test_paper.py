"""The paper's experiments against the figures of an independent implementation."""

import numpy as np
import pytest

from certinv_gym.experiments.paper import EXPERIMENTS

from support import shared_file


@pytest.mark.parametrize(
    ("name", "service", "base", "coverage", "stock"),
    [
        ("periodic", (0.960, 0.967), 0.55, (0.955, 0.969), 9.2),
        ("epidemic", (0.977, 0.997), 0.72, (0.952, 0.967), 9.6),
        ("feedback", (0.960, 0.967), 0.68, (0.959, 1.0), 5.6),
    ],
)
def test_synthetic_demand(name, service, base, coverage, stock):
    run = EXPERIMENTS[name].run(200)
    assert np.percentile(run.service_level, [5, 95]) == pytest.approx(service, abs=0.004)
    assert coverage[0] <= np.median(run.coverage()) <= coverage[1]
    assert run.service_level.min() >= 0.95
    assert run.coverage().min() >= 0.95
    assert run.mean("stock").mean() == pytest.approx(stock, rel=0.1)
    bare = EXPERIMENTS[name].run(200, certified=False)
    assert bare.service_level.mean() == pytest.approx(base, abs=0.02)


def test_elec2():
    shared_file("data/elec2.csv")
    run = EXPERIMENTS["elec2"].run(1)
    bare = EXPERIMENTS["elec2"].run(1, certified=False)
    assert round(run.service_level[0], 4) == 0.9978
    assert round(run.coverage()[0], 3) == 0.979
    assert round(run.mean("stock")[0], 3) == 0.093
    assert round(bare.service_level[0], 2) == 0.49


def test_fixed_costs():
    run = EXPERIMENTS["fixed-cost"].run(2000)
    bare = EXPERIMENTS["fixed-cost"].run(2000, certified=False)
    assert np.percentile(run.service_level, [5, 95]) == pytest.approx([0.95, 0.96])
    assert np.percentile(bare.service_level, [5, 95]) == pytest.approx([0.81, 0.92], abs=0.011)
    assert run.mean("cost").mean() == pytest.approx(308, rel=0.01)
    assert bare.mean("cost").mean() == pytest.approx(132, rel=0.01)
