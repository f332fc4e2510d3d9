"""The model's back end for torch, through which its formulas can be differentiated."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from certinv_gym.core import checks


class Tensors:
    """A batch of float32 tensors. It gives costs and their gradients, and certifies nothing.

    The formulas are typed for floats and NumPy's arrays. To pass for those, a tensor is ``Any``.
    """

    batched = True
    sqrt: Any = staticmethod(torch.sqrt)
    log: Any = staticmethod(torch.log)
    tan: Any = staticmethod(torch.tan)
    floor: Any = staticmethod(torch.floor)
    ceil: Any = staticmethod(torch.ceil)
    where: Any = staticmethod(torch.where)

    def __init__(self, size: int, device: str | torch.device = "cpu") -> None:
        self.size = size
        self.device = device
        self.zero: Any = self.from_array(np.zeros(size))

    def any(self, x: Any) -> int:
        """A period asks only to skip its account of rounding, which decides events but no cost."""
        return 0

    def all(self, x: Any) -> bool:
        return bool(torch.all(x))

    def logical_and(self, a: Any, b: Any) -> Any:
        return a & b

    def logical_or(self, a: Any, b: Any) -> Any:
        return a | b

    def logical_not(self, x: Any) -> Any:
        return ~x

    def as_float(self, x: Any) -> Any:
        return x.to(torch.float32)

    def whole(self, x: Any) -> Any:
        return x.to(torch.int64)

    def positive(self, x: Any) -> Any:
        return torch.relu(x)

    def minimum(self, a: Any, b: Any) -> Any:
        return torch.clamp(a, max=b)

    def maximum(self, a: Any, b: Any) -> Any:
        return torch.clamp(a, min=b)

    def clip(self, x: Any, low: Any, high: Any) -> Any:
        return torch.clamp(x, low, high)

    def from_action(self, action: Any) -> Any:
        return self.from_array(checks.orders(action, self.size))

    def from_array(self, values: np.ndarray) -> Any:
        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def each(self, function: Callable[..., float], *arguments: Any) -> Any:
        raise TypeError("A function of plain numbers cannot be differentiated.")
