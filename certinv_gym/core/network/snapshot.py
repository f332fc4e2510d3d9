"""What is shown of one network between two periods."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """Before the first period, its flows are 0. What no promise counts is None.

    Attributes:
        stocks: For each node, as are ``demands``, ``costs`` and ``critical``.
        orders: For each link, as are ``under_way`` and ``proposed_orders``.
        events: For each store, as are ``allowed`` and ``slack``. Under a window, they are those of
            the latest one.
    """

    stocks: np.ndarray
    demands: np.ndarray
    costs: np.ndarray
    critical: np.ndarray
    orders: np.ndarray
    under_way: np.ndarray
    proposed_orders: np.ndarray | None
    events: np.ndarray | None
    allowed: np.ndarray | None
    slack: np.ndarray | None
