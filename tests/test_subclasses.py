"""A subclass's own names win over the settings that an object shows."""

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, wrappers
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.vector import InventoryVectorEnv
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, stack, vector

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


TEMPTING_NAMES = [
    "_attach",
    "_batch",
    "_books",
    "_choices",
    "_clocks",
    "_decide",
    "_discrete",
    "_forecast",
    "_last",
    "_lot",
    "_masked",
    "_observe",
    "_ops",
    "_orders",
    "_promises",
    "_records",
    "_rngs",
    "_running",
    "_screen",
    "_seeds",
    "_simulator",
    "_spec",
    "_stages",
    "_system",
    "_twin",
    "_width",
    "_wrap",
    "batch",
    "frame",
]
WRAPPER_STACK = (
    ("CertifyFillRate", {"fill_rate": 0.5}),
    ("CertifyServiceLevel", {"service_level": 0.9}),
    ("CostInterval", {"horizon": 2}),
    ("ObserveBudget", {}),
    ("DiscreteOrders", {}),
    ("ScaleForLearning", {"max_order": 6}),
)


def with_own_names(kind):
    """A subclass that has every tempting name, in its class and on its instances."""

    class Users(kind):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            for name in TEMPTING_NAMES:
                setattr(self, name, "mine")

    for name in TEMPTING_NAMES:
        setattr(Users, name, "mine")
    return Users


def whole_stack(batched, subclass=lambda kind: kind):
    settings = {"periods": 10, "lot_size": 1, "render_mode": "ansi"}
    if batched:
        env = bare(subclass(InventoryVectorEnv), num_envs=2, **settings)
    else:
        env = bare(subclass(InventoryEnv), **settings)
    for name, keywords in WRAPPER_STACK:
        env = subclass(getattr(vector if batched else wrappers, name))(env, **keywords)
    return env


def episode(env, action):
    results = [env.reset(seed=0)]
    results += [env.step(action) for _ in range(10)]
    results += [env.render(), env.spec]
    env.close()
    return results


@pytest.mark.parametrize(("batched", "action"), [(False, 1), (True, [1, 0])])
def test_subclasses_with_names_of_their_own_run_the_same_episode(batched, action):
    env = whole_stack(batched, with_own_names)
    np.testing.assert_equal(episode(env, action), episode(whole_stack(batched), action))
    for layer in stack.layers(env):
        assert {getattr(layer, name) for name in TEMPTING_NAMES} == {"mine"}


def private_names(layer):
    """Those on the instance or in our classes that are not mangled."""
    ours = [kind for kind in type(layer).__mro__ if kind.__module__.startswith("certinv_gym.")]
    names = set(vars(layer)).union(*map(vars, ours))
    return {name for name in names if name.startswith("_") and "__" not in name}


@pytest.mark.parametrize(("batched", "action"), [(False, 1), (True, [1, 0])])
def test_every_private_name_that_is_not_mangled_is_one_of_gymnasium(batched, action):
    env = whole_stack(batched)
    episode(env, action)
    plain = gym.vector.VectorWrapper(env) if batched else gym.Wrapper(env)
    of_gymnasium = {*vars(plain), "_np_random", "_np_random_seed", "_saved_kwargs"}
    for layer in stack.layers(env):
        assert private_names(layer) - of_gymnasium == set()
