"""A trained network as an agent, and its file. docs/learning.md describes the format."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from certinv_gym.agents.base import Agent, AnyEnv, unwrapped
from certinv_gym.agents.gradient.network import Layer, Network, elu, position_matrix
from certinv_gym.agents.networks import refuse_network
from certinv_gym.core.files import write_atomically
from certinv_gym.core.model.ops import ARRAYS
from certinv_gym.envs.labels import is_version

FORMAT = "certinv-gym gradient agent"
VERSION = 1


class GradientAgent(Agent):
    """The agent that ``train_by_gradient`` returns. It runs, saves and loads without torch.

    Attributes:
        learning_curve: The cost per period in each round of its training.

    Examples:
        >>> import gymnasium as gym
        >>> from certinv_gym.agents import train_by_gradient
        >>> env = gym.make("CertInv/LostSales-v0")
        >>> train_by_gradient(env, effort=0.01, progress=False).save("agent.json")
        >>> len(GradientAgent.load("agent.json", env).learning_curve)
        6
    """

    def __init__(
        self, env: AnyEnv, layers: Sequence[Layer], learning_curve: ArrayLike = ()
    ) -> None:
        super().__init__(env)
        refuse_network(self.system, type(self).__name__)
        self._fields = tuple(unwrapped(env).observation_names)
        self._network = Network(layers, position_matrix(self._fields))
        self.learning_curve = np.array(learning_curve, dtype=np.float64)

    def orders(self, observations: np.ndarray) -> np.ndarray:
        columns = observations[:, : len(self._fields)].T
        return self._network.orders(ARRAYS, elu, columns).T

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent as JSON. A file that is there is replaced whole or not at all.

        Raises:
            OSError: If the file cannot be written.
        """
        layers = [
            {"weights": weights.tolist(), "bias": bias.ravel().tolist()}
            for weights, bias in self._network.layers
        ]
        stored = {
            "format": FORMAT,
            "version": VERSION,
            "fields": self._fields,
            "layers": layers,
            "learning_curve": self.learning_curve.tolist(),
        }
        write_atomically(Path(path), json.dumps(stored, allow_nan=False).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str], env: AnyEnv) -> Self:
        """Return a saved agent, to act in ``env``. The file holds only names and numbers.

        Raises:
            OSError: If the file cannot be read.
            ValueError: If it is damaged, from a later release, or for other fields than ``env``'s.
        """
        layers, learning_curve = parsed(Path(path).read_bytes(), env, str(path))
        return cls(env, layers, learning_curve)


def parsed(content: bytes, env: AnyEnv, name: str) -> tuple[list[Layer], np.ndarray]:
    """The layers and the learning curve in a file, if they fit ``env``."""
    refuse_network(Agent(env).system, "GradientAgent")
    wanted = tuple(unwrapped(env).observation_names)
    stored = _decoded(content, name)
    try:
        fields = tuple(stored["fields"])
        curve = _finite(stored["learning_curve"], 1)
        layers = [
            (_finite(layer["weights"], 2), _finite(layer["bias"], 1)[:, None])
            for layer in stored["layers"]
        ]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} is damaged ({error!r}). Save the agent again.") from None
    if not all(isinstance(field, str) for field in fields):
        raise ValueError(f"{name} is damaged: its fields are not names. Save the agent again.")
    if fields != wanted:
        raise ValueError(
            f"The agent in {name} observes {fields}, but this environment has {wanted}. Make it "
            "with the lead time, shelf life, lags, seasons and features of the training."
        )
    if not _fit_together(layers, inputs=len(wanted), outputs=len(position_matrix(wanted))):
        raise ValueError(
            f"{name} is damaged: its layers do not fit together. Save the agent again."
        )
    return layers, curve


def _decoded(content: bytes, name: str) -> dict[str, Any]:
    """The JSON object in a file, if it has our format and version."""
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{name} is not a whole file from GradientAgent.save. Save it again.")
    if not is_version(stored.get("version")):
        raise ValueError(f"{name} is damaged: it has no format version. Save the agent again.")
    if stored["version"] != VERSION:
        raise ValueError(
            f"{name} has format version {stored['version']}, and this release reads version "
            f"{VERSION}. Upgrade certinv-gym."
        )
    return stored


def _fit_together(layers: Sequence[Layer], inputs: int, outputs: int) -> bool:
    """Whether there are two layers or more, and each takes what the one before it gives."""
    width = inputs
    for weights, bias in layers:
        if weights.shape != (len(bias), width):
            return False
        width = len(bias)
    return len(layers) >= 2 and width == outputs


def _finite(values: object, dimensions: int) -> np.ndarray:
    result = np.array(values, dtype=np.float64)
    if result.ndim != dimensions or not np.isfinite(result).all():
        raise ValueError("not a table of finite numbers")
    return result
