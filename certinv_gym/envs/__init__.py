"""The environments. Create them with ``gymnasium.make`` and ``gymnasium.make_vec``."""
