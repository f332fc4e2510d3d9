"""A subclass's own names win over the settings that an object shows."""

import gymnasium as gym
import pytest

from certinv_gym import Certifier, InventorySystem
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval

SYSTEM = InventorySystem(max_demand=5, lot_size=1)


def bare(kind=InventoryEnv, **settings):
    return kind(demand=[3] * 20, max_demand=5, **settings)


def play(env):
    env.reset(seed=0)
    for _ in range(20):
        *_, info = env.step([0.0])
    return info


class Pharmacy(Certifier):
    """It takes only the arguments of the first release."""

    unit_cost = 510.0

    def __init__(self, system, periods, service_level=0.9, *, gain="none", **others):
        self.window = "north"
        bound, trim = others.pop("bound", None), others.pop("trim", False)
        history, season = others.pop("demand_history", ()), others.pop("season", None)
        assert not others
        super().__init__(
            system,
            periods,
            service_level,
            gain=gain,
            bound=bound,
            trim=trim,
            demand_history=history,
            season=season,
        )
        self.pipeline = ["courier"]
        self.periods = "a month"
        self._start = self._books = self._log = "mine"

    def issue(self):
        return "issued"


def test_a_certifier_subclass_keeps_its_names():
    pharmacy = Pharmacy(SYSTEM, 10)
    pharmacy.order(1)
    pharmacy.observe(3, delivered=1)
    pharmacy.undo()
    for each in (pharmacy, Pharmacy.from_json(pharmacy.to_json())):
        assert each.unit_cost == 510.0
        assert each.issue() == "issued"
        assert each.window == "north"
        assert each.pipeline == ["courier"]
        assert each.certificate.planned_periods == 10


def test_a_stored_setting_wins_over_the_default_of_a_subclass():
    class Weekly(Certifier):
        def __init__(self, *arguments, window=7, **others):
            super().__init__(*arguments, window=window, **others)

    text = Weekly(SYSTEM, 10, window=None).to_json()
    assert Weekly.from_json(text).certificate.window is None


@pytest.mark.parametrize("name", ["service_level", "lead_time", "pending_order"])
@pytest.mark.parametrize("kind", [Certifier, Pharmacy])
def test_a_real_setting_of_a_certifier_cannot_be_set_from_outside(kind, name):
    with pytest.raises(AttributeError, match="cannot be changed"):
        setattr(kind(SYSTEM, 10), name, 7)


class Logging(CertifyServiceLevel):
    record_in_info = False

    def __init__(self, env):
        self.window = 20
        super().__init__(env, 0.9)
        self.periods = 0

    def step(self, action):
        result = super().step(action)
        self.demand = result[4]["demand"]
        self.periods += 1
        return result


def test_a_wrapper_subclass_keeps_its_names():
    env = Logging(bare())
    info = play(CostInterval(env, horizon=2))
    assert env.window == 20
    assert env.demand == 3
    assert env.periods == 20
    assert info["certificate"].planned_periods == 20


def test_a_name_of_a_subclass_can_be_set_from_outside_but_no_real_setting():
    env = Logging(bare())
    env.window = 30
    assert env.window == 30
    with pytest.raises(AttributeError, match="cannot be changed"):
        gym.Wrapper(env).set_wrapper_attr("service_level", 0.5)
    with pytest.raises(AttributeError, match="cannot be changed"):
        env.set_wrapper_attr("service_level", 0.5)


def test_an_environment_subclass_keeps_its_names():
    class Kiosk(InventoryEnv):
        holding_cost = "none"
        periods = 50

        def step(self, action):
            result = super().step(action)
            self.demand = result[4]["demand"]
            return result

    env = bare(Kiosk, periods=20)
    assert play(CertifyServiceLevel(env))["certificate"].holds
    assert env.holding_cost == "none"
    assert env.demand == 3
    assert env.periods == 20  # as in every release
