"""Find out what a model was trained on: from the environments that it holds, or from its label."""

import gymnasium as gym
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import TransformAction, TransformObservation
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecNormalize

from certinv_gym.agents.sb3.normalizing import Normalizer
from certinv_gym.agents.sb3.translation import Model
from certinv_gym.agents.sb3.vec_env import SB3VecEnv
from certinv_gym.envs.labels import Label, attached, read_label
from certinv_gym.wrappers import fields, stack


def training_label(model: Model) -> Label:
    """All that is known of the environments in which the model last learnt."""
    saved = read_label(model.observation_space)
    envs = getattr(model, "env", None)
    if not isinstance(envs, VecEnv):
        return saved
    current = label_of(envs)
    if model._last_obs is not None and "fields" in current:
        return current
    # It has learnt nothing in environments that load or set_env gave it. They only fill the gaps,
    # and bring their normalizer.
    label = current | saved
    if "normalizer" in current:
        label["normalizer"] = current["normalizer"]
    return label


def labelled_space(model: Model) -> gym.Space:
    """The model's observation space, with all that would be lost with its environments."""
    return attached(model.observation_space, training_label(model))


def label_of(envs: VecEnv) -> Label:
    """The label of what comes out of a ``VecEnv``, through all its wrappers."""
    normalizing: Label = {}
    outer_wrappers = []
    while isinstance(envs, VecEnvWrapper):
        if isinstance(envs, VecNormalize):
            if not envs.norm_obs:
                normalizing.setdefault("normalizer", None)
            elif not normalizing.get("normalizer"):
                normalizing["normalizer"] = {key: getattr(envs, key) for key in Normalizer._fields}
            else:  # only one can be repeated
                outer_wrappers.append(type(envs).__name__)
        elif fields.changes_spaces(envs, envs.venv):
            outer_wrappers.append(type(envs).__name__)
        envs = envs.venv

    if isinstance(envs, SB3VecEnv):
        labels = [_local_label(envs.envs)]
    elif isinstance(envs, DummyVecEnv):
        labels = [_local_label(env) for env in envs.envs]
    else:
        labels = _remote_labels(envs)

    first = labels[0]
    label = first | normalizing
    label["wrappers"] = outer_wrappers + first.get("wrappers", [])
    if any(other.get("max_order") != first.get("max_order") for other in labels):
        for key in ("max_order", "cost_unit"):
            label[key] = [other.get(key) for other in labels]
    return label


def _local_label(env: gym.Env | VectorEnv) -> Label:
    label = fields.describe(env, stack.find(env, "observation_names") or ())
    if label["fields"] and len(fields.single_space(env).shape or ()) == 1:
        label["fields"] = list(fields.names_of(env, "A model"))
    else:
        del label["fields"]
    scaled = _label_of_scaling(env)
    if scaled is None:
        return label
    count_outside = len(label["wrappers"]) - len(scaled["wrappers"])
    outside = [f"{name} outside ScaleForLearning" for name in label["wrappers"][:count_outside]]
    return scaled | {"wrappers": outside + scaled["wrappers"]}


def _label_of_scaling(env: gym.Env | VectorEnv) -> Label | None:
    """The label that ``ScaleForLearning`` has attached, if it is in the stack."""
    for layer in stack.layers(env):
        label = read_label(fields.single_space(layer))
        if "max_order" in label:
            return label
    return None


def _remote_labels(envs: VecEnv) -> list[Label]:
    """Environments in other processes can only be asked, and only while they are open."""
    if getattr(envs, "closed", False) or not envs.has_attr("observation_names"):
        return [read_label(envs.observation_space)]
    kinds = (TransformObservation, TransformAction)  # others give themselves away by their spaces
    wrappers = [kind.__name__ for kind in kinds if envs.env_is_wrapped(kind, 0)[0]]
    answers: Label = {"wrappers": wrappers}
    names = envs.get_attr("observation_names", 0)[0]
    if envs.observation_space.shape == (len(names),):
        answers["fields"] = list(names)
    if lot_size := envs.get_attr("system", 0)[0].lot_size:
        answers["lot_size"] = lot_size

    labels = []
    for space in envs.get_attr("observation_space"):
        label = answers | read_label(space)
        label["wrappers"] = label["wrappers"] or wrappers
        labels.append(label)
    return labels
