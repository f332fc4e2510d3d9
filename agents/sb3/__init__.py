"""Stable-Baselines3: an adapter for batches, a training recipe, and trained models as agents."""

try:
    import stable_baselines3  # noqa: F401
except ImportError as error:
    raise ImportError(
        "This needs Stable-Baselines3. In the certinv-gym folder, run: pip install '.[rl]'"
    ) from error

from certinv_gym.agents.sb3.callback import ServiceLevelCallback
from certinv_gym.agents.sb3.recipe import train_ppo
from certinv_gym.agents.sb3.trained import TrainedAgent
from certinv_gym.agents.sb3.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "ServiceLevelCallback", "TrainedAgent", "train_ppo"]
