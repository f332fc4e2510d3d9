"""Pictures in one style. Importing this package loads matplotlib."""

from certinv_gym.plots.episode import episode_figure
from certinv_gym.plots.style import use_style

__all__ = ["episode_figure", "use_style"]
