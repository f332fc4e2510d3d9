"""The check of every exercise. The notebooks and the tests both run these.

A check takes the student's answer, and raises ``WrongAnswerError`` to say what is wrong with it.
It brings its own data, so nothing that a student changes in a notebook can move the goal. It
compares with worked cases or with the simulator, so reading this file gives no formula away.
"""

import copy
import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from certinv_gym import PremiseWarning
from certinv_gym.agents import MovingAverage, optimal_policy
from certinv_gym.evaluation import evaluate
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval


class WrongAnswerError(Exception):
    """Its message tells the student what is wrong."""


class Exercise(NamedTuple):
    name: str  # what the student's cell must define
    hint: str
    check: Callable[[Any], str | None]  # it may return a remark on a right answer


EXERCISES: dict[str, Exercise] = {}


def exercise(number: str, name: str, hint: str) -> Callable:
    def register(check: Callable) -> Callable:
        EXERCISES[number] = Exercise(name, hint, check)
        return check

    return register


def require(condition: object, message: str) -> None:
    if not condition:
        raise WrongAnswerError(message)


def numbers(value: object, what: str, count: int = 1) -> np.ndarray:
    """``value`` as an array of ``count`` finite numbers, in whatever container it came."""
    try:
        array = np.asarray(value)
        array = array.astype(float).ravel() if array.dtype.kind in "biufO" else None
    except (TypeError, ValueError):
        array = None
    if array is None or array.size != count or not np.isfinite(array).all():
        wanted = "one finite number" if count == 1 else f"{count} finite numbers"
        raise WrongAnswerError(f"{what} must be {wanted}, but it is {value!r:.80}.")
    return array


def require_function(function: object, arguments: str) -> None:
    message = f"The answer must be a function of ({arguments})."
    require(callable(function), message)
    try:
        inspect.signature(function).bind(*arguments.split(", "))
    except TypeError:
        raise WrongAnswerError(message) from None
    except ValueError:
        pass  # some built-in functions have no signature, so calling them must tell


def result_of(function: Callable, *arguments: object, count: int = 1) -> np.ndarray:
    result = function(*arguments)
    require(result is not None, "Your function returns nothing. Is a `return` missing?")
    return numbers(result, "The result", count)


def shown(values: ArrayLike) -> str:
    text = ", ".join(f"{value:g}" for value in np.ravel(values))
    return text if np.size(values) == 1 else f"({text})"


def compare(function: object, arguments: str, cases: list[tuple]) -> None:
    """Try each case, which is the arguments and then the right result. Report the first to fail."""
    require_function(function, arguments)
    for *values, expected in cases:
        result = result_of(function, *copy.deepcopy(values), count=np.size(expected))
        given = ", ".join(
            f"{name}={value.tolist() if isinstance(value, np.ndarray) else value}"
            for name, value in zip(arguments.split(", "), values, strict=True)
        )
        require(
            np.allclose(result, expected, rtol=1e-6, atol=1e-6),
            f"With {given}, you return {shown(result)}, but it should be {shown(expected)}.",
        )


@exercise("1.1", "one_period", "What is left after demand is either held or, if negative, lost.")
def one_period(answer: object) -> None:
    cases = [(2, 5, 3, (4, 4)), (2, 5, 9, (0, 8)), (6, 1, 7, (0, 0)), (0, 0, 5, (0, 20))]
    compare(answer, "stock, order, demand", [*cases, (9, 0, 2, (7, 7)), (0, 3, 4, (0, 4))])


@exercise("1.2", "my_demand", "You may have one bad period, so make it count.")
def unequal_measures(answer: object) -> str:
    demand = numbers(answer, "`my_demand`", 20)
    require(0 <= demand.min() <= demand.max() <= 1000, "Each demand must be from 0 to 1000.")
    require(demand.any(), "Without any demand there is no fill rate.")
    level = np.mean(demand <= 10)
    fill = np.minimum(demand, 10).sum() / demand.sum()
    report = f"The service level is {level:.0%} and the fill rate is {fill:.1%}."
    require(level >= 0.95 and fill < 0.5, report)
    return report


@exercise("1.3", "order_up_to", "Count every order under way, and never order less than 0.")
def order_up_to(answer: object) -> None:
    cases = [(20, 3, [4, 6], 7), (15, 0, [1, 2, 8], 4), (7, 2, [], 5), (10, 8, [5, 1], 0)]
    compare(answer, "level, stock, pipeline", cases)


@exercise("2.1", "newsvendor", "np.cumsum gives P(D ≤ S) for S = 0, 1, 2 and so on.")
def newsvendor(answer: object) -> None:
    rising = np.array([0.1, 0.2, 0.3, 0.4])
    falling = np.array([0.4, 0.25, 0.15, 0.1, 0.07, 0.03])
    cases = [(rising, 1, 4, 3), (rising, 4, 1, 1), (rising, 1, 1, 2), (falling, 3, 1, 0)]
    cases += [(falling, 1, 3, 2), (falling, 2, 30, 4), (falling, 1, 99, 5)]
    tie = (np.array([0.25, 0.25, 0.5]), 1, 1, 1)
    compare(answer, "probabilities, holding_cost, shortage_cost", [*cases, tie])


def _lost_sales_cost(orders: Callable) -> float:
    envs = gym.make_vec("CertInv/LostSales-v0", 30, periods=600)
    observations, _ = envs.reset(seed=0)
    total = 0.0
    for _ in range(600):
        observations, rewards, *_ = envs.step(orders(observations))
        total -= rewards.mean()
    return total / 600


@functools.cache
def _least_lost_sales_cost() -> float:
    best = optimal_policy(gym.make("CertInv/LostSales-v0"))
    return _lost_sales_cost(lambda seen: best.predict(seen)[0])


@exercise("2.2", "my_policy", "Limit each order to about the mean demand, then raise the level.")
def capped_policy(answer: Callable) -> str:
    require_function(answer, "observation")
    cost = _lost_sales_cost(lambda seen: np.array([result_of(answer, row) for row in seen.copy()]))
    gap = cost / _least_lost_sales_cost() - 1
    report = f"Your policy costs {gap:.2%} more than the optimum."
    require(gap < 0.01, report)
    return report


@exercise("3.1", "updated", "Move the old value by the share `rate` of the way to the target.")
def q_update(answer: object) -> None:
    cases = [
        (-10, -2, np.array([-20, -5, -9]), 0.25, 0.8, -9),
        (-3, -7, np.array([-1, -6]), 0.1, 0.6, -3.46),
        (4, 1, np.array([2, 3, 10]), 0.7, 0.9, 8.2),
    ]
    compare(answer, "old, reward, next_values, rate, discount", cases)


@exercise("3.2", "clipped_score", "Work out the plain and the clipped product, and take the lower.")
def clipped_score(answer: object) -> None:
    cases = [(1.1, 2, 0.2, 2.2), (1.5, 2, 0.2, 2.4), (0.5, 2, 0.2, 1), (0.5, -3, 0.2, -2.4)]
    cases += [(1.5, -3, 0.2, -4.5), (2, 5, 0.1, 5.5), (0.4, -1, 0.3, -0.7)]
    compare(answer, "ratio, advantage, clip", cases)


@exercise("3.3", "slope", "In each period, one more item is either held or saves a lost sale.")
def slope(answer: object) -> None:
    demands = np.array([3, 9, 4, 0, 7])
    cases = [(5.5, demands, 1, 4, -1), (9.5, demands, 2, 4, 2), (3.5, demands, 3, 7, -3)]
    cases += [(2.2, np.array([1, 2, 2, 6]), 2, 5, 0.25)]
    compare(answer, "level, demands, holding_cost, shortage_cost", cases)


@exercise("4.1", "guard", "Act only when no event is left, and never lower an order.")
def guard(answer: object) -> None:
    cases = [(5, 3, 0, 10, 40, 5), (5, 3, 10, 10, 40, 37), (6, 3, 9, 10, 40, 6)]
    cases += [(39, 3, 10, 10, 40, 39), (2, 7, 0, 0, 25, 18), (0, 30, 4, 4, 25, 0)]
    compare(answer, "proposed, stock, events, budget, max_demand", [*cases, (1, 2, 12, 15, 9, 1)])


@exercise("4.2", "my_demand", "What did the proof assume about demand?")
def attack(answer: Callable) -> str:
    require_function(answer, "shelf")

    class Adversary:
        def sample(
            self, rng: np.random.Generator, period: int, stock: float, delivery: float
        ) -> float:
            demand = result_of(answer, stock + delivery).item()
            require(demand >= 0, f"Demand cannot be negative, but you return {demand:g}.")
            return demand

    rules = {"max_demand": 40, "periods": 200, "event": "unmet"}
    env = gym.make("CertInv/Inventory-v0", demand=Adversary(), **rules)
    env = CertifyServiceLevel(env, 0.95, gain="none")
    with warnings.catch_warnings(action="ignore", category=PremiseWarning):
        env.reset(seed=0)
        for _ in range(200):
            env.step([0.0])
    report = f"The certificate says:\n{env.certificate}"
    require(not env.certificate.met, report)
    return report


@exercise("5.1", "guarded", "Count the known misses, the open intervals, and this one too.")
def guarded(answer: object) -> None:
    cases = [
        ((10, 20), 1, 2, 9, 99, (10, 20)),
        ((10, 20), 5, 0, 5, 99, (0, 99)),
        ((30, 45), 2, 3, 5, 70, (0, 70)),
        ((30, 45), 2, 2, 5, 70, (30, 45)),
        ((30, 45), 0, 4, 4, 80, (0, 80)),
        ((5, 8), 0, 0, 1, 80, (5, 8)),
        ((5, 8), 6, 1, 8, 80, (5, 8)),
    ]
    compare(answer, "interval, known_misses, open_intervals, budget, max_cost", cases)


_SHOPS = {"quiet": (10, 10), "busy": (35, 35), "growing": (10, 30)}  # first and last mean demand


def _play_shop(
    shop: str, predictor: Callable | None = None
) -> tuple[gym.Env, np.ndarray, list[float]]:
    demand = np.random.default_rng(0).poisson(np.interp(np.arange(500), [150, 400], _SHOPS[shop]))
    env = gym.make("CertInv/Inventory-v0", demand=demand, max_demand=60, unit_cost=1)
    env = CertifyServiceLevel(env, trim=True)
    if predictor:
        env = CostInterval(env, 10, predictor=predictor, observe=False)
    agent = MovingAverage(env)
    observations = [env.reset(seed=0)[0]]
    costs = []
    for _ in demand:
        observation, reward, *_ = env.step(agent.predict(observations[-1])[0])
        observations.append(observation)
        costs.append(-reward)
    return env, np.array(observations), costs


@functools.cache
def _windows(shop: str) -> tuple[np.ndarray, np.ndarray]:
    """Each observation after the first few, and the cost of the ten periods that followed it."""
    _, observations, costs = _play_shop(shop)
    totals = np.convolve(costs, np.ones(10), "valid")
    return observations[20 : len(totals)], totals[20:]


@exercise("5.2", "my_predictor", "You buy what is demanded, and you also hold some safety stock.")
def predictor(answer: Callable) -> str:
    require_function(answer, "observation")
    for shop in _SHOPS:
        observations, totals = _windows(shop)
        forecasts = np.concatenate([result_of(answer, row) for row in observations.copy()])
        error = np.abs(forecasts - totals).mean() / totals.mean()
        require(
            error < 0.15,
            f"In the {shop} shop your forecast is off by {error:.1%} of the mean cost. It averages "
            f"{forecasts.mean():.0f}, and the true cost averages {totals.mean():.0f}.",
        )
    env, _, _ = _play_shop("growing", lambda seen: result_of(answer, seen).item())
    record = env.coverage_record
    return (
        f"In the growing shop the intervals around your forecast have a coverage of "
        f"{record.coverage:.1%} and a mean width of {record.mean_width:.0f}."
    )


@exercise("6.1", "beyond_help", "What is left over carries on, but a shortage does not.")
def beyond_help(answer: object) -> None:
    cases = [(0, [0, 0, 0], 10, 3), (4, [6, 10], 10, 0), (25, [0, 0, 0], 10, 1)]
    cases += [(0, [2, 10, 10], 10, 1), (0, [14, 0, 1, 0], 7, 2), (0, [0, 30], 6, 1), (5, [], 9, 0)]
    compare(answer, "stock, pipeline, max_demand", cases)


_LEVELS = [0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98]


@functools.cache
def _waste() -> dict[float, float]:
    kitchen = {"id": "CertInv/Restaurant-v0", "event": "unmet", "lot_size": 1}
    fresh = {**kitchen, "lead_time": 1, "shelf_life": 3}
    results = evaluate("moving_average", fresh, _LEVELS, horizon=None, workers=1)
    return dict(zip(results["promised_level"], results["waste"], strict=True))


@exercise("6.2", "my_level", "`evaluate` takes a list of levels, and has a column for waste.")
def affordable_level(answer: object) -> str:
    level = round(numbers(answer, "`my_level`").item(), 6)
    require(level in _LEVELS, f"`my_level` must be one of {_LEVELS}, but it is {level:g}.")
    waste = _waste()
    report = f"At {level:.0%} the kitchen wastes {waste[level]:.2f} steaks a day."
    require(waste[level] <= 1, f"{report} That is too much.")
    higher = [other for other in _LEVELS if other > level and waste[other] <= 1]
    require(not higher, f"{report} You can promise more.")
    return report


@exercise("7.1", "bullwhip_ratio", "Divide variances, not standard deviations. np.var gives one.")
def bullwhip_ratio(answer: object) -> None:
    demand = np.array([9, 11, 9, 11])
    cases = [(np.array([7, 13, 7, 13]), demand, 9), (np.array([10, 10, 10, 10]), demand, 0)]
    cases += [(np.array([0, 0, 0, 40]), np.array([8, 12, 12, 8]), 75)]
    compare(answer, "orders, demand", cases)


@exercise("7.2", "echelon_orders", "An echelon's position includes every stage below it.")
def echelon_orders(answer: object) -> None:
    cases = [
        ([20, 50], [4, 10], [9, 15], [7, 12]),
        ([48, 91, 132, 162], [-3, 5, 0, 2], [40, 41, 39, 30], [11, 8, 10, 8]),
        ([10, 40, 45], [14, 3, 20], [2, 6, 5], [0, 15, 0]),
    ]
    arrays = [tuple(map(np.array, case)) for case in cases]
    compare(answer, "levels, stocks, under_way", arrays)


@exercise("8.1", "worst_window", "Try every start, including the first and the last.")
def worst_window(answer: object) -> None:
    cases = [([1, 1, 0, 0, 0, 1], 3, 2), ([0, 0, 1, 1, 1, 1, 0, 0], 4, 4), ([0, 0, 0], 2, 0)]
    cases += [([1, 0, 0, 0, 1, 1, 1], 3, 3), ([1, 1, 1, 1, 1], 2, 2), ([1, 0, 1], 3, 2)]
    compare(answer, "events, window", [(np.array(events), *rest) for events, *rest in cases])


@exercise("8.2", "lowest_fill_rate", "np.cumsum gives the totals so far, after every period.")
def lowest_fill_rate(answer: object) -> None:
    cases = [([10, 10, 20], [0, 5, 0], 0.75), ([4, 6, 10], [2, 0, 0], 0.5)]
    cases += [([5, 5, 10], [0, 1, 3], 0.8), ([3, 8], [0, 0], 1)]
    compare(answer, "demand, unmet", [(np.array(d), np.array(u), rate) for d, u, rate in cases])


@exercise("8.3", "my_promises", "Ask whether size matters, and then whether bunching does.")
def promises(answer: object) -> None:
    customers = {
        "canteen": ("window", "It minds bad days that come close together."),
        "wholesaler": ("fill rate", "It counts missing items, not bad days."),
        "festival": ("share", "It counts bad days over a known length, wherever they fall."),
    }
    require(
        isinstance(answer, dict) and set(answer) == set(customers),
        f"`my_promises` must be a dict with the keys {list(customers)}.",
    )
    for customer, (promise, reason) in customers.items():
        choice = str(answer[customer]).strip().lower()
        require(
            choice in ("share", "window", "fill rate"),
            f'For the {customer}, choose "share", "window" or "fill rate".',
        )
        require(choice == promise, f"Think again about the {customer}. {reason}")
