"""Compare policies on the same demand, and get the results as pandas tables."""

from certinv_gym.evaluation.episodes import trajectory
from certinv_gym.evaluation.summary import summarize
from certinv_gym.evaluation.sweep import evaluate

__all__ = ["evaluate", "summarize", "trajectory"]
