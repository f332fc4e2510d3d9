"""Give one training its own random numbers.

Stable-Baselines3 draws from the global generators of torch and NumPy, which all threads share.
These give the same numbers from the same seed, whatever other threads draw or seed meanwhile.
"""

from collections.abc import Callable, Generator, Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.type_aliases import MaybeCallback, RolloutBufferSamples
from torch.overrides import TorchFunctionMode

_RANDOM_FUNCTIONS = {
    torch.Tensor.normal_,
    torch.Tensor.uniform_,
    torch.multinomial,
    torch.nn.init.kaiming_uniform_,
    torch.nn.init.normal_,
    torch.nn.init.uniform_,
}


class OwnRandomness(BaseCallback):
    """The generators of one PPO training. Without a seed, the global ones stay in use.

    Attributes:
        drawing: A context in which torch draws from this training's generator.
    """

    def __init__(self, seed: int | None) -> None:
        super().__init__()
        self._seed = seed
        self._rollout = ExitStack()
        self.drawing: AbstractContextManager[object] = (
            nullcontext() if seed is None else _OwnGenerator(seed)
        )

    def learn(self, model: PPO, steps: int, callback: MaybeCallback) -> None:
        """Call ``model.learn``, with these generators for its actions and its minibatches."""
        if isinstance(callback, list):
            callbacks = callback
        elif isinstance(callback, BaseCallback):
            callbacks = [callback]
        else:
            callbacks = [ConvertCallback(callback)]
        buffer = model.rollout_buffer
        with self._rollout, ExitStack() as undo:
            if self._seed is not None:
                rng = np.random.RandomState(self._seed)
                buffer.get = partial(_minibatches, buffer, rng)  # type: ignore[method-assign]
                undo.callback(delattr, buffer, "get")
            model.learn(steps, [self, *callbacks])

    # Only rollouts draw from torch, and the mode would slow the updates between them.
    def _on_rollout_start(self) -> None:
        self._rollout.enter_context(self.drawing)
        if self.model.use_sde:  # it has just drawn this noise from the global generator
            self.model.policy.reset_noise(self.model.n_envs)  # type: ignore[operator]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self._rollout.close()


def _minibatches(
    buffer: RolloutBuffer, rng: np.random.RandomState, size: int
) -> Generator[RolloutBufferSamples, None, None]:
    """``RolloutBuffer.get``, but shuffled by ``rng``."""
    next(type(buffer).get(buffer, 1))  # the first call flattens the buffer
    shuffled = rng.permutation(buffer.buffer_size * buffer.n_envs)
    for first in range(0, len(shuffled), size):
        yield buffer._get_samples(shuffled[first : first + size])


class _OwnGenerator(TorchFunctionMode):
    """Hands a generator to torch's random functions. A mode acts in its own thread alone."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._generator = torch.Generator().manual_seed(int(seed))

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Iterable[type],
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        if func in _RANDOM_FUNCTIONS and kwargs.get("generator") is None:
            tensor = args[0] if args else kwargs.get("tensor", kwargs.get("input"))
            if tensor is not None and tensor.device.type == "cpu":
                kwargs = kwargs | {"generator": self._generator}
        return func(*args, **kwargs)
