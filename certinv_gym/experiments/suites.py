"""What ``certinv benchmark`` runs: a named suite, or one described in a TOML file."""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.gains import GainName
from certinv_gym.demand import datasets
from certinv_gym.demand.plain import require_readable
from certinv_gym.evaluation.environments import Environment
from certinv_gym.evaluation.policies import Policy
from certinv_gym.experiments import testbeds
from certinv_gym.experiments.paper import EXPERIMENTS
from certinv_gym.experiments.user_policies import load_policy

_TUNED = ("base_stock", "reorder_point")
LEARNERS = {"ppo": "stable_baselines3", "gradient": "torch"}
"""The trained baselines, and the package that each needs."""


@dataclass
class Suite:
    """The arguments of ``evaluate``, and notes on what had to be left out."""

    environments: dict[str, Environment]
    policies: dict[str, Policy]
    service_levels: list[float | None] = field(default_factory=lambda: [None, 0.95])
    seeds: int | list[int] = 100
    gain: GainName = "paced"
    horizon: int = 10
    notes: list[str] = field(default_factory=list)
    window: int | None = None
    fill_rate: list[float] | float | None = None
    min_total_demand: float = 0


def load_suite(name: str) -> Suite:
    """The suite of that name, or the one in the TOML file at that path."""
    if name in SUITES:
        return SUITES[name]()
    if not name.lower().endswith(".toml"):
        raise ValueError(f"The suite must be {', '.join(SUITES)} or a .toml file; got {name!r}.")
    return _from_file(Path(name))


def _built_in(*names: str) -> dict[str, Policy]:
    return {name: name for name in names}


def _paper() -> Suite:
    environments: dict[str, Environment] = {
        experiment.title: experiment.env_id for experiment in EXPERIMENTS.values()
    }
    suite = Suite(environments, _built_in("arx", "quantile", *_TUNED, "ppo"), [None, 0.9, 0.95])
    try:
        datasets.load_elec2()
    except FileNotFoundError as error:
        del environments["Elec2"]
        suite.notes.append(f"Elec2 is left out. {error}")
    return suite


def _zipkin() -> Suite:
    policies = _built_in("optimal", "base_stock", "capped_base_stock", "constant_order", *LEARNERS)
    return Suite(_lost_sales(1, 2, 3, 4), policies, [None])


def _long() -> Suite:
    policies = _built_in("base_stock", "capped_base_stock", "constant_order", *LEARNERS)
    return Suite(_lost_sales(6, 8, 10), policies, [None])


def _lost_sales(*lead_times: int) -> dict[str, Environment]:
    cases = product(("poisson", "geometric"), (4, 9, 19, 39), lead_times)
    return {
        f"{kind} p={shortage_cost} L={lead_time}": testbeds.lost_sales(
            kind, shortage_cost, lead_time
        )
        for kind, shortage_cost, lead_time in cases
    }


def _perishable() -> Suite:
    environments: dict[str, Environment] = {
        f"life={life} L={lead} waste={waste} {issue}": testbeds.perishable(life, lead, waste, issue)
        for life, lead in ((2, 1), (2, 2), (3, 1), (3, 2), (4, 1))
        for waste, issue in product((7, 10), ("lifo", "fifo"))
    }
    policies = _built_in("optimal", "base_stock", "capped_base_stock", *LEARNERS)
    return Suite(environments, policies, [None])


def _real() -> Suite:
    suite = Suite({}, _built_in("moving_average", "arx", "quantile", "base_stock", *LEARNERS))
    series = {name: datasets.load_restaurant(name) for name in datasets.RESTAURANT_COLUMNS}
    for name, column in (("platelets", "transfused"), ("bike", "cnt")):
        path = Path(os.environ.get(datasets.DATA_FOLDER_VARIABLE, ".")) / f"{name}_daily.csv"
        if path.is_file():
            series[name] = datasets.read_column(path, column)
        else:
            suite.notes.append(
                f"{name} is left out: {datasets.DATA_FOLDER_VARIABLE} names no folder with "
                f"{path.name}."
            )
    for name, values in series.items():
        # Policies are tuned and trained on the first half, and scored on the second.
        suite.environments[name] = {
            "demand": values,
            "max_demand": 1.5 * float(np.max(values)),
            "warmup": len(values) // 2,
            "season": 7,
            "shortage_cost": 4,
        }
    return suite


def _chain(
    mean: int, lead_times: list[int], holding_costs: list[float], **rules: Any
) -> dict[str, Any]:
    # Each stage starts with the mean demand until its first order arrives. The stage that meets
    # the demand has a period's more.
    initial_stocks = [mean * lead_time for lead_time in lead_times]
    initial_stocks[0] += mean
    return {
        "id": "CertInv/Serial-v0",
        "demand": {"kind": "poisson", "mean": mean},
        "lead_times": lead_times,
        "holding_costs": holding_costs,
        "initial_stocks": initial_stocks,
        "backorders": True,
        "lot_size": 1,
        "event": "unmet",
        "demand_lags": 1,
        "periods": 1000,
        **rules,
    }


def _serial() -> Suite:
    environments: dict[str, Environment] = {
        "beer game": {"id": "CertInv/BeerGame-v0", "periods": 1000},
        "Shang and Song": _chain(4, [0, 1, 1, 1], [1, 0.75, 0.5, 0.25], shortage_cost=9),
        "Snyder and Shen": _chain(5, [0, 1, 2], [7, 4, 2], shortage_cost=37.12),
        "lost sales": _chain(5, [1, 1, 2], [1, 0.5, 0.25], shortage_cost=4, backorders=False),
    }
    return Suite(environments, _built_in("optimal", "echelon_base_stock", *LEARNERS))


def _dual_sourcing() -> Suite:
    """Only at this holding cost has the optimum enough stockouts for a promise to matter."""
    environments: dict[str, Environment] = {
        f"D={largest} L={lead} premium={premium}": testbeds.dual_sourcing(
            lead, premium, holding_cost=15, shortage_cost=85, max_demand=largest
        )
        for largest, lead, premium in product((4, 8), (2, 3), (5, 10, 20))
    }
    return Suite(environments, _built_in("optimal", "capped_dual_index", "ppo"))


def _warehouse() -> Suite:
    environments: dict[str, Environment] = {
        "backorders L=2": testbeds.warehouse(2, [1, 1, 1], backorders=True),
        "backorders L=2 uneven": testbeds.warehouse(2, [1, 2, 3], backorders=True),
        "lost sales L=1": testbeds.warehouse(1, [1, 1, 1], backorders=False),
        "lost sales L=2": testbeds.warehouse(2, [1, 1, 1], backorders=False),
        "lost sales L=5": testbeds.warehouse(5, [1, 1, 1], backorders=False),
        "lost sales L=2 uneven": testbeds.warehouse(2, [1, 2, 3], backorders=False),
    }
    return Suite(environments, _built_in("echelon_base_stock", "ppo"))


SUITES: dict[str, Callable[[], Suite]] = {
    "paper": _paper,
    "zipkin": _zipkin,
    "long": _long,
    "perishable": _perishable,
    "real": _real,
    "serial": _serial,
    "dual-sourcing": _dual_sourcing,
    "warehouse": _warehouse,
}


def _from_file(path: Path) -> Suite:
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from None
    require_readable(str(path), settings)
    keywords = [entry.name for entry in fields(Suite) if entry.name != "notes"]
    checks.keywords(str(path), settings, keywords)
    settings["environments"] = _read_environments(settings.get("environments"), path)
    settings["policies"] = _read_policies(settings.get("policies", []), path)
    if "service_levels" in settings:
        settings["service_levels"] = _read_service_levels(settings["service_levels"])
    return Suite(**settings)


def _read_environments(tables: object, path: Path) -> dict[str, Environment]:
    """The environments of the file at ``path``, with each path of a demand taken from there."""
    if not tables or not isinstance(tables, dict):
        raise ValueError(f"{path} needs at least one table [environments.NAME].")
    for environment in tables.values():
        _locate_demand(environment, path)
    return tables


def _locate_demand(table: Any, path: Path) -> None:
    """Complete the path of the demand of an environment, or of each of its nodes."""
    match table:
        case {"demand": {"path": str(relative)}}:
            table["demand"]["path"] = str(path.parent / relative)
        case {"demand": {"path": _}}:
            raise ValueError(f"In {path}, the path of a demand must be in quotes.")
        case {"nodes": dict(nodes)}:
            for node in nodes.values():
                _locate_demand(node, path)


def _read_policies(written: object, path: Path) -> dict[str, Policy]:
    if isinstance(written, str):
        written = [written]
    if isinstance(written, list):
        written = {str(description): description for description in written}
    if not isinstance(written, dict):
        raise ValueError(f"In {path}, policies must be a list of names or a table.")
    return {name: load_policy(description, path.parent) for name, description in written.items()}


def _read_service_levels(written: float | str | list[float | str]) -> list[float | str | None]:
    """TOML has no None, so a file says "bare". ``evaluate`` checks the levels."""
    levels = written if isinstance(written, list) else [written]
    return [None if level == "bare" else level for level in levels]
