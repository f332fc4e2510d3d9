import pickle

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from certinv_gym import InventorySystem
from certinv_gym.core.gains import GAINS
from certinv_gym.core.guarantee.fast_guard import FastGuard
from certinv_gym.core.guarantee.guard import PlainGuard
from certinv_gym.core.guarantee.refusals import require_keeping_up
from certinv_gym.core.guarantee.share import ShareOfPeriods
from certinv_gym.core.model.ops import FLOATS
from certinv_gym.core.model.period import initial_state, run_period
from certinv_gym.wrappers import CertifyServiceLevel

from support import make, seeded, systems


@pytest.mark.parametrize("gain", GAINS)
def test_deciding_changes_nothing(gain):
    env = make({"kind": "poisson", "mean": 4}, lead_time=1, season=7, periods=60)
    env = CertifyServiceLevel(env, 0.8, gain, "rising")
    env.reset(seed=0)
    env.action([1.0])  # fills the system's caches
    for _ in range(60):
        before = pickle.dumps(env)
        env.action([7.0])
        assert pickle.dumps(env) == before
        env.step([1.0])


@seeded(150)
@given(systems(), st.integers(0, 99))
def test_the_closed_form_is_the_plain_guard_plus_a_margin(rules, seed):
    system = InventorySystem(**rules)
    rng = np.random.default_rng(seed)
    state = initial_state(system)
    try:
        require_keeping_up(system, FLOATS)
        guard = FastGuard(ShareOfPeriods(system, FLOATS, 12, 0.6, "flat"))
        guard.start(state)
    except ValueError:
        assume(False)
    allowed = (system.lot_size or 0) * (1 + 1e-9) + 1e-5 * system.need
    for _ in range(12):
        least, _ = fast = guard.limits(state)
        for ours, plain in zip(fast, PlainGuard.limits(guard, state), strict=True):
            assert plain - 1e-14 * system.need <= ours <= plain + allowed
        outcome = run_period(system, FLOATS, state, least, system.max_demand * rng.random() ** 0.3)
        guard.promise.record(outcome)
        state = outcome
