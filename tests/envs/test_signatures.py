"""Each environment's signature shows all its keywords, and passes every one of them on."""

import inspect

import pytest

from certinv_gym import InventorySystem, SerialSystem
from certinv_gym.core.fixed import settings_of
from certinv_gym.envs.inventory import InventoryEnv
from certinv_gym.envs.serial import SerialEnv, SerialVectorEnv
from certinv_gym.envs.simulator import Simulator
from certinv_gym.envs.vector import InventoryVectorEnv

DESCRIPTIONS = {
    InventoryEnv: InventorySystem,
    InventoryVectorEnv: InventorySystem,
    SerialEnv: SerialSystem,
    SerialVectorEnv: SerialSystem,
}
OF_A_BATCH = ("autoreset_mode", "max_episode_steps")
OF_ONE_STAGE = ("cost_function", "delay")
DERIVED_IF_NONE = ("max_demand", "max_delay", "lead_times")

every_environment = pytest.mark.parametrize("kind", DESCRIPTIONS)


def keywords_of(function):
    """The default of each keyword-only argument."""
    parameters = inspect.signature(function).parameters.values()
    return {x.name: x.default for x in parameters if x.kind is x.KEYWORD_ONLY}


def build(kind, **keywords):
    if DESCRIPTIONS[kind] is SerialSystem:
        keywords["lead_times"] = [1, 1]
    return kind(demand=[1, 2], max_demand=3, **keywords)


@every_environment
def test_the_signature_has_the_keywords_and_defaults_of_the_system_and_the_simulator(kind):
    expected = keywords_of(DESCRIPTIONS[kind]) | keywords_of(Simulator) | {"render_mode": None}
    expected |= {name: None for name in DERIVED_IF_NONE if name in expected}
    if DESCRIPTIONS[kind] is SerialSystem:
        expected = {name: x for name, x in expected.items() if name not in OF_ONE_STAGE}
    shown = {name: x for name, x in keywords_of(kind).items() if name not in OF_A_BATCH}
    assert shown == expected


@every_environment
def test_every_keyword_is_passed_on_under_its_own_name(kind, monkeypatch):
    received = {}
    monkeypatch.setattr(kind, "certinv_build", lambda *_, **keywords: received.update(keywords))
    names = keywords_of(kind).keys() - {"render_mode", *OF_A_BATCH}
    given = {name: f"the {name}" for name in names}
    kind(**given)
    assert received == given


@every_environment
def test_every_setting_has_a_declared_type(kind):
    declared = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    assert settings_of(build(kind)).keys() - declared == set()


@every_environment
def test_a_misspelt_keyword_is_named(kind):
    with pytest.raises(TypeError, match=r"no keyword 'lotsize'\. Did you mean 'lot_size'"):
        build(kind, lotsize=1)
