"""How columns relate, given for each row a whole number that stands for its cell."""

import numpy as np
import pandas as pd


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One number for each combination of two codes."""
    return (first - first.min()) * (second.max() + 1) + second


def are_unique_pairs(first: np.ndarray, second: np.ndarray) -> bool:
    return not pd.Index(pair_codes(first, second)).has_duplicates


def determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether rows that agree in ``first`` always agree in ``second``."""
    for count in (3000, len(first)):  # the first rows usually refute it
        pairs = pair_codes(first[:count], second[:count])
        if len(pd.unique(pairs)) > len(pd.unique(first[:count])):
            return False
    return True


def repeated_share(first: np.ndarray, second: np.ndarray) -> float:
    """The share of the rows whose combination of codes an earlier row has too."""
    return 1 - len(pd.unique(pair_codes(first, second))) / len(first)
