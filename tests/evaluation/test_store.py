"""A store gives what a fresh run would, and runs only what has changed."""

import importlib
import inspect
import json
import linecache
import re
import shutil
import site
import sys
from dataclasses import field, make_dataclass

import gymnasium as gym
import pytest
import torch
from pandas.testing import assert_frame_equal
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from certinv_gym import InventorySystem
from certinv_gym.agents import ARX, Agent, BaseStock
from certinv_gym.demand.base import Process
from certinv_gym.envs.simulator import Simulator
from certinv_gym.evaluation import evaluate, store

import stored_sweeps
from stored_sweeps import SMALL, sweeps
from support import ROOT

# Nothing is sold, and an order costs 1 an item, so a policy's cost is what it orders.
TILL = {"demand": [0, 0], "max_demand": 9, "holding_cost": 0, "unit_cost": 1}
SAME_BYTECODE = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="Stored by Python 3.11.")


def run(folder, policies, environment=TILL):
    """The table, and the number of jobs that had to be run."""
    steps = []
    options = {"workers": 1, "store": folder, "progress": lambda *x: steps.append(x)}
    return evaluate(policies, environment, None, 2, **options), len(steps)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def member(text, use="self.x"):
    return f"class P:\n {text}\n def __call__(self, seen): return {use}\npolicy = P()"


# Each orders N. The module helper imports the module deeper, whose X is N.
EDITS = {
    "property": member("@property\n def x(self): return N"),
    "static": member("@staticmethod\n def x(): return N", "self.x()"),
    "class method": member("@classmethod\n def _x(cls): return N", "self._x()"),
    "cached property": member("@functools.cached_property\n def x(self): return N"),
    "partial method": member("x = functools.partialmethod(lambda self, n: n, N)", "self.x()"),
    "private attribute": member("_x = N", "self._x"),
    "slot": member("__slots__ = ('x',)\n def __init__(self): self.x = N"),
    "nested class": member("class _In: _x = N", "self._In._x"),
    "metaclass": "class M(type): x = N\nclass A(metaclass=M): pass\npolicy = lambda seen: A.x",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\n" + member("x: int = N"),
    "named tuple": "import typing\nclass A(typing.NamedTuple):\n a: int\n def x(self): return N\n"
    "a = A(1)\npolicy = lambda seen: a.x()",
    "dict subclass": "class A(dict):\n def __missing__(self, k): return N\n"
    "a = A()\npolicy = lambda seen: a[0]",
    "enum": "import enum\nclass A(enum.Enum): X = N\npolicy = lambda seen: A.X.value",
    "order of a dict": "a = {N: 0, 7 - N: 0}\npolicy = lambda seen: next(iter(a))",
    "function attribute": "def policy(seen): return policy.x\npolicy.x = N",
    "cache": "@functools.cache\ndef x(): return N\npolicy = lambda seen: x()",
    "dispatch": "@functools.singledispatch\ndef x(a): return N\npolicy = lambda seen: x(seen)",
    "globals": "x = N\ndef policy(seen): return globals()['x']",
    "module of a module": "import helper\npolicy = lambda seen: helper.deeper.X",
    "import inside": "def policy(seen):\n from helper import deeper\n return deeper.X",
    "import by name": "import importlib\npolicy = lambda seen: importlib.import_module('deeper').X",
    "torch": "import torch\nx = torch.tensor(N, dtype=torch.bfloat16)\n"
    "policy = lambda seen: torch.relu(x).item()",
    "torch's settings": "import torch\npolicy = lambda seen: torch.backends.cudnn and N",
    "torch decorator": "import torch\n@torch.no_grad()\ndef policy(seen): return N",
    "network": "import torch\nnet = torch.nn.Sequential(torch.nn.Hardtanh(0, N))\n"
    "policy = lambda seen: net(torch.tensor(9.0)).item()",
    "table": "import pandas\na = pandas.DataFrame({'x': [N]})\npolicy = lambda seen: a.x[0]",
    "own agent": "from certinv_gym.agents import Agent\nclass policy(Agent):\n _x = N\n"
    " def orders(self, rows): return rows[:, 0] * 0 + self._x",
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write modules and import the first afresh, as a new process would."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    written = set()

    def forget():
        for name in written:
            sys.modules.pop(name, None)

    def write(folder=tmp_path / "code", **modules):
        folder.mkdir(exist_ok=True)
        monkeypatch.syspath_prepend(folder)
        for name, text in modules.items():
            (folder / f"{name}.py").write_text(text)
        written.update(modules)
        forget()
        linecache.clearcache()
        return importlib.import_module(next(iter(modules)))

    yield write
    forget()


# cloudpickle copies these only by their name in a module.
IN_MODULES_ONLY = ("cache", "dispatch", "globals")


@pytest.mark.parametrize(
    ("edit", "as_script"),
    [(x, False) for x in EDITS] + [(x, True) for x in EDITS if x not in IN_MODULES_ONLY],
)
def test_an_edited_policy_is_run_again_and_nothing_else_is(edit, as_script, write, tmp_path):
    def sweep(n):
        text = "import functools\n" + re.sub(r"\bN\b", str(n), EDITS[edit])
        scope = vars(write(mine=text, helper="import deeper", deeper=f"X = {n}"))
        if as_script:
            exec(text, scope := {"__name__": "__main__"})
        table, jobs = run(tmp_path / "store", {"mine": scope["policy"], "other": "moving_average"})
        return table["cost"][0], jobs

    assert [sweep(n) for n in (3, 3, 4, 3)] == [(3, 3), (3, 0), (4, 1), (3, 0)]


def test_a_class_in_a_notebook_follows_its_globals_after_a_sweep(tmp_path):
    exec(member("def x(self): return n", "self.x()"), scope := {"__name__": "__main__"})
    seen = []
    for scope["n"] in (3, 3, 4):
        scope["x"] = len(seen)  # a global that only shares its name with the method
        table, jobs = run(tmp_path, scope["policy"])
        seen.append((table["cost"][0], jobs))
    assert seen == [(3, 2), (3, 0), (4, 1)]


def test_a_method_that_is_replaced_on_one_of_our_agents_counts(tmp_path):
    agent = BaseStock(gym.make("CertInv/Inventory-v0", **TILL), 5)
    for n in (3, 4):
        agent.orders = lambda rows, n=n: rows[:, 0] * 0 + n
        assert run(tmp_path, agent)[0]["cost"][0] == n


def test_policies_may_be_added_dropped_renamed_and_moved(tmp_path):
    def three(seen):
        return 3

    def four(seen):
        return 4

    run(tmp_path, {"a": three, "b": "arx"})
    table, jobs = run(tmp_path, {"a": four, "c": three})
    assert table["cost"].tolist() == [4, 3]
    assert jobs == 1


def test_a_package_in_the_user_site_is_not_searched(write, tmp_path, monkeypatch):
    monkeypatch.setattr(site, "USER_SITE", str(tmp_path / "user"))
    text = "class Odd:\n def __reduce_ex__(self, p): raise OSError\nodd = Odd()\n"
    for n, jobs in ((3, 2), (3, 0), (4, 1)):  # but the policy's own module counts
        module = write(tmp_path / "user", theirs=f"{text}def act(seen): return odd and {n}")
        table, ran = run(tmp_path / "store", module.act)
        assert table["cost"][0] == n
        assert ran == jobs


def test_what_cannot_be_looked_into_is_not_kept(write, tmp_path):
    for n in (3, 4):
        module = write(mine=f"a = ({n} for _ in range(9))\ndef act(seen): return next(a)")
        with pytest.warns(RuntimeWarning, match="cannot see changes inside a generator"):
            assert run(tmp_path / "store", module.act)[0]["cost"][0] == n


def test_an_edited_demand_is_refused(tmp_path):
    class Level(Process):
        def __init__(self, level):
            self._level = level

        def values(self, noise, first):
            return noise * 0 + self._level

    environment = {"demand": Level(3), "max_demand": 9, "periods": 5}
    assert [run(tmp_path, "arx", environment)[1] for _ in range(2)] == [2, 0]
    with pytest.raises(ValueError, match="the environments differ"):
        run(tmp_path, "arx", environment | {"demand": Level(4)})


@pytest.mark.slow
def test_a_model_is_known_by_all_that_decides_its_orders(tmp_path):
    def model(activation=torch.nn.Tanh):
        envs = VecNormalize(DummyVecEnv([lambda: gym.make(**SMALL)]))
        return PPO("MlpPolicy", envs, seed=0, policy_kwargs={"activation_fn": activation})

    def jobs(policy):
        return run(tmp_path, policy, SMALL)[1]

    mine = model()
    assert [jobs(x) for x in (mine, mine, model(), model(torch.nn.ReLU))] == [2, 0, 0, 1]
    mine.action_space.sample()
    assert jobs(mine) == 0
    mine.policy.action_net.bias.data += 1
    assert jobs(mine) == 1
    mine.get_vec_normalize_env().obs_rms.mean += 1
    assert jobs(mine) == 1
    for holder in (mine, mine.observation_space, mine.action_space):
        holder.certinv_note = 1
        assert jobs(mine) == 1


@pytest.fixture(params=["as it is", "redesigned"])
def library(request, monkeypatch):
    """Stores must outlive new keywords at their defaults, and new private attributes."""
    if request.param == "as it is":
        return
    for kind, change in [
        (Agent, lambda self: vars(self.system).update(_new=1)),
        (Simulator, lambda self: self.settings.update(new_keyword=None)),
    ]:

        def init(self, *arguments, old=kind.__init__, change=change, **keywords):
            keywords.pop("new_keyword", None)
            old(self, *arguments, **keywords)
            self._new_attribute = self.new_attribute = 1
            change(self)

        init.__signature__ = inspect.signature(kind.__init__)
        monkeypatch.setattr(kind, "__init__", init)
    new = make_dataclass("New", [("new_rule", int, field(default=1))]).__dataclass_fields__
    monkeypatch.setattr(InventorySystem, "new_rule", 1, raising=False)
    monkeypatch.setitem(InventorySystem.__dataclass_fields__, "new_rule", new["new_rule"])


def sample(name, tmp_path):
    """A copy of a stored sweep, with costs that no run would give."""
    folder = shutil.copytree(ROOT / f"tests/data/sweep-{name}", tmp_path / "sweep")
    for path in folder.glob("job-*"):
        job = json.loads(path.read_text())
        for row in job["rows"] if isinstance(job, dict) else job:
            row["cost"] = -1.0
        path.write_text(json.dumps(job))
    return folder


@pytest.mark.parametrize(
    "name",
    ["v1-names", "v1-agents", "v1-series", "v1-forecasters", "v2"]
    + [pytest.param(name, marks=SAME_BYTECODE) for name in ("v1-code", "v1-demand", "v1-random")],
)
def test_a_stored_sweep_opens_whole(name, library, tmp_path):
    folder = sample(name, tmp_path)
    before = contents(folder)
    table, jobs = run(folder, *sweeps()[name[3:] or "agents"])
    assert jobs == 0
    assert set(table["cost"]) == {-1}
    assert contents(folder) == before


@pytest.mark.filterwarnings("ignore:The results in")
def test_version_1_is_not_trusted_where_it_was_blind(tmp_path, monkeypatch):
    folder = sample("v1-hidden-policy", tmp_path)
    before = contents(folder)
    monkeypatch.setattr(stored_sweeps.Hidden, "quantity", property(lambda self: 9))
    table, jobs = run(folder, *sweeps()["hidden-policy"])
    fresh = run(None, lambda seen: 9, SMALL)[0]["cost"].tolist()
    assert table["cost"].tolist() == [-1, -1, *fresh]
    assert jobs == 1
    assert run(folder, *sweeps()["hidden-policy"])[1] == 0
    assert before.items() < contents(folder).items()


@pytest.mark.filterwarnings("ignore:The results in")
def test_version_1_tells_other_settings_and_seeds_apart(tmp_path):
    others = {"forecasters": ARX(gym.make(**SMALL), 4), "random": stored_sweeps.Random(2)}
    for name, other in others.items():
        table, jobs = run(sample(f"v1-{name}", tmp_path / name), [other], SMALL)
        assert jobs == 1
        assert (table["cost"] > 0).all()


def test_version_1_is_not_trusted_with_a_demand_that_it_could_not_see(tmp_path, monkeypatch):
    folder = sample("v1-hidden-demand", tmp_path)
    for sides in (3, 4):
        monkeypatch.setattr(stored_sweeps.HiddenDice, "_sides", sides)
        case = sweeps()["hidden-demand"]
        assert_frame_equal(run(folder, *case)[0], run(None, *case)[0])


def test_a_later_release_adds_to_version_1_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "__version__", "0.99")
    folder = sample("v1-agents", tmp_path)
    policies, environment = sweeps()["agents"]
    with pytest.raises(ValueError, match="the environments differ"):
        run(folder, policies, environment | {"periods": 21})
    policies["instance"] = BaseStock(gym.make(**SMALL), 12, cap=6)
    for expected in (1, 0):
        with pytest.warns(RuntimeWarning, match=r"from certinv-gym 0\.1\.0 and 0\.99"):
            table, jobs = run(folder, policies, environment)
        assert (table["cost"] < 0).tolist() == [False, False, True, True]
        assert jobs == expected


@pytest.mark.parametrize("text", ["", "[]", '{"release": "0", "rows": []}'])
def test_a_damaged_job_is_named(text, tmp_path):
    run(tmp_path, "arx")
    (path := min(tmp_path.glob("job-*"))).write_text(text)
    with pytest.raises(ValueError, match=f"{path.name} is damaged"):
        run(tmp_path, "arx")
