import gc
import os

import pytest

from certinv_gym.cli import main
from certinv_gym.demand import datasets

from support import SHARED

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"


def pytest_collection_finish():
    """Keep the garbage collector from walking the imported libraries and the searches' caches."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _no_downloads(monkeypatch, tmp_path):
    """No test may reach the network or the user's cache."""
    monkeypatch.setattr(datasets, "ELEC2_URL", (tmp_path / "offline").as_uri())
    monkeypatch.setattr(datasets.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setenv(datasets.DATA_FOLDER_VARIABLE, str(SHARED / "data"))


@pytest.fixture
def certinv(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder; return its status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *capsys.readouterr()

    return run
