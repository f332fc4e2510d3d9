"""Find out what a model was trained on: from the environments that it holds, or from its label."""

from typing import Any

from gymnasium.wrappers import TransformAction, TransformObservation
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize

from certinv_gym.agents.sb3.normalizing import Normalizer
from certinv_gym.agents.sb3.vec_env import SB3VecEnv
from certinv_gym.envs.labels import Label, attached, read_label
from certinv_gym.wrappers import fields, stack


def training_label(model: Any) -> Label:
    """All that is known of the environments in which the model last learnt."""
    carried, envs = read_label(model.observation_space), getattr(model, "env", None)
    if not isinstance(envs, VecEnv):
        return carried
    held = label_of(envs)
    if model._last_obs is not None and "fields" in held:
        return held
    # It has learnt nothing in environments that load or set_env gave it. They only fill the gaps.
    return held | carried | {key: held[key] for key in held.keys() & {"normalizer"}}


def labelled_space(model: Any) -> Any:
    """The model's observation space, with all that would be lost with its environments."""
    return attached(model.observation_space, training_label(model))


def label_of(envs: VecEnv) -> Label:
    """The label of what comes out of a ``VecEnv``, through all its wrappers."""
    found: Label = {}
    outer = []
    while isinstance(envs, VecEnvWrapper):
        if isinstance(envs, VecNormalize) and not envs.norm_obs:
            found.setdefault("normalizer", None)
        elif isinstance(envs, VecNormalize) and not found.get("normalizer"):
            found["normalizer"] = {key: getattr(envs, key) for key in Normalizer._fields}
        elif isinstance(envs, VecNormalize) or fields.changes_spaces(envs, envs.venv):
            outer.append(type(envs).__name__)
        envs = envs.venv

    if isinstance(envs, SB3VecEnv):
        each = [_local(envs.envs)]
    else:
        each = list(map(_local, envs.envs)) if isinstance(envs, DummyVecEnv) else _remote(envs)
    label = each[0] | found | {"wrappers": outer + each[0].get("wrappers", [])}
    if any(x.get("max_order") != label.get("max_order") for x in each):
        label |= {key: [x.get(key) for x in each] for key in ("max_order", "cost_unit")}
    return label


def _local(env: Any) -> Label:
    label = fields.describe(env, stack.find(env, "observation_names") or ())
    if label["fields"] and len(fields.single_space(env).shape or ()) == 1:
        label["fields"] = list(fields.names_of(env, "A model"))
    else:
        del label["fields"]
    carried = (read_label(fields.single_space(layer)) for layer in stack.layers(env))
    if scaled := next((x for x in carried if "max_order" in x), None):
        outside = label["wrappers"][: len(label["wrappers"]) - len(scaled["wrappers"])]
        outside = [f"{name} outside ScaleForLearning" for name in outside]
        return scaled | {"wrappers": outside + scaled["wrappers"]}
    return label


def _remote(envs: VecEnv) -> list[Label]:
    """Environments in other processes can only be asked, and only while they are open."""
    if getattr(envs, "closed", False) or not envs.has_attr("observation_names"):
        return [read_label(envs.observation_space)]
    kinds = (TransformObservation, TransformAction)  # others give themselves away by their spaces
    asked: Label = {"wrappers": [x.__name__ for x in kinds if envs.env_is_wrapped(x, 0)[0]]}
    names = envs.get_attr("observation_names", 0)[0]
    if envs.observation_space.shape == (len(names),):
        asked["fields"] = list(names)
    if lot_size := envs.get_attr("system", 0)[0].lot_size:
        asked["lot_size"] = lot_size
    carried = map(read_label, envs.get_attr("observation_space"))
    return [asked | x | {"wrappers": x.get("wrappers") or asked["wrappers"]} for x in carried]
