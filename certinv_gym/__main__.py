"""``python -m certinv_gym`` is the ``certinv`` command."""

from certinv_gym.cli import main

if __name__ == "__main__":
    main()
