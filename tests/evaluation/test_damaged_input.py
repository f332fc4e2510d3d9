"""Deep nesting and huge integers are refused with a message that names their source."""

import json
import zipfile

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from certinv_gym.agents import GradientAgent
from certinv_gym.agents.sb3 import TrainedAgent
from certinv_gym.evaluation import evaluate
from certinv_gym.experiments.suites import load_suite
from certinv_gym.experiments.user_policies import load_policy
from certinv_gym.wrappers import ScaleForLearning

ID = "CertInv/LostSales-v0"
TEXTS = {
    "too deep to parse": "[" * 100_000 + "]" * 100_000,
    "deep": "[" * 300 + "]" * 300,
    "beyond a float": "9" * 400,
    "too long to parse": "9" * 5000,
}
each_text = pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)


def nested(depth):
    value = []
    for _ in range(depth):
        value = [value]
    return value


VALUES = {"deep": nested(5000), "beyond a float": 10**400, "too long to print": 10**5000}
each_value = pytest.mark.parametrize("value", VALUES.values(), ids=VALUES)


def overwrite(path, keys, text):
    """Put ``text`` in place of the entry of a JSON file that ``keys`` lead to."""
    stored = json.loads(path.read_text())
    holder = stored
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = "HERE"
    path.write_text(json.dumps(stored).replace('"HERE"', text))


@each_text
@pytest.mark.parametrize(
    ("pattern", "keys"),
    [
        ("settings.json", ["version"]),
        ("settings.json", ["settings", "environments", 0]),
        ("job-*", ["rows", 0]),
        ("job-*", ["rows", 0, "cost"]),
        ("job-*", ["rows", 0, "parameters"]),
    ],
)
def test_a_store(pattern, keys, text, tmp_path):
    def sweep():
        environment = {"demand": [1, 2], "max_demand": 3}
        evaluate("never_orders", environment, None, 1, workers=1, store=tmp_path)

    sweep()
    (path,) = [x for x in tmp_path.glob(pattern) if "Unsolvable" not in x.read_text()]
    overwrite(path, keys, text)
    with pytest.raises(ValueError, match=f"{path.name} is damaged"):
        sweep()


@each_text
@pytest.mark.parametrize(
    "keys", [["version"], ["fields", 0], ["learning_curve"], ["layers", 0, "bias", 0]]
)
def test_a_gradient_agents_file(keys, text, tmp_path):
    path = tmp_path / "agent.json"
    stored = {
        "format": "certinv-gym gradient agent",
        "version": 1,
        "fields": ["stock"],
        "learning_curve": [],
        "layers": [{"weights": [[1]], "bias": [0]}] * 2,
    }
    path.write_text(json.dumps(stored))
    env = gym.make(ID, lead_time=0, demand_lags=0)
    GradientAgent.load(path, env)
    overwrite(path, keys, text)
    with pytest.raises(ValueError, match=r"agent\.json is (damaged|not a whole file)"):
        GradientAgent.load(path, env)


@each_value
@pytest.mark.parametrize(
    "key",
    [
        "version",
        "fields",
        "wrappers",
        "max_order",
        "cost_unit",
        "horizon",
        "lot_size",
        "normalizer",
    ],
)
def test_a_models_label(key, value):
    model = PPO("MlpPolicy", ScaleForLearning(gym.make(ID), 10))
    model.env = None  # as after loading
    model.observation_space.certinv[key] = value
    with pytest.raises(ValueError, match=f"label is damaged.*{key}"):
        TrainedAgent(gym.make(ID), model)


@pytest.mark.parametrize(
    "normalizer", [{"obs_rms": None}, {"obs_rms": None, "clip_obs": 10**400, "epsilon": 1e-8}]
)
def test_the_normalizer_in_a_models_label(normalizer):
    model = PPO("MlpPolicy", ScaleForLearning(gym.make(ID), 10))
    model.env = None
    model.observation_space.certinv["normalizer"] = normalizer
    with pytest.raises(ValueError, match=r"label is damaged.*normalizer"):
        TrainedAgent(gym.make(ID), model)


@each_text
def test_a_models_file(text, tmp_path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as file:
        file.writestr("data", f'{{"policy_class": {{"__module__": {text}}}}}')
    with pytest.raises(ValueError, match=r"model\.zip is not a saved"):
        load_policy({"model": "model.zip"}, tmp_path)


@each_text
@pytest.mark.parametrize(
    "line",
    [
        "policies = {}",
        "policies.mine.model = {}",
        "environments.other.demand.path = {}",
    ],
)
def test_a_suites_file(line, text, tmp_path):
    path = tmp_path / "suite.toml"
    path.write_text(f'{line.format(text)}\nenvironments.one.id = "{ID}"')
    with pytest.raises(ValueError, match=r"suite\.toml|A saved model"):
        load_suite(str(path))


@each_value
@pytest.mark.parametrize(
    "describe",
    [
        lambda x: x,
        lambda x: [1, x],
        lambda x: {"kind": x},
        lambda x: {"kind": "poisson", "mean": x},
        lambda x: {"kind": "restaurant", "column": x},
        lambda x: {"kind": "replay", "series": [1], "start": x},
        lambda x: {"kind": "replay", "series": [1], "features": {"price": [x]}},
    ],
)
def test_a_description_of_demand(describe, value):
    with pytest.raises(ValueError, match=r"^demand (is nested|holds)"):
        gym.make(ID, demand=describe(value))
