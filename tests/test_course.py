"""The course's checks, against each solution and against the mistakes that students make.

``attempt`` is what an exercise cell calls, so these are the very checks that the notebooks run.
``notebooks/run.py`` executes the notebooks themselves.
"""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from certinv_gym.evaluation import evaluate

from support import ROOT

FOLDER = ROOT / "notebooks"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(FOLDER)
    from course import EXERCISES, FAILED, PASSED, attempt, solutions

NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
SOLUTIONS = {number: text for path in NOTEBOOKS for number, text in solutions(path).items()}
FUNCTIONS = [number for number, text in SOLUTIONS.items() if text.startswith("def ")]
NAMES = {  # what the solutions use of their notebooks
    "np": np,
    "evaluate": evaluate,
    "kitchen": {"id": "CertInv/Restaurant-v0", "event": "unmet", "lot_size": 1},
    "levels": [0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98],
}

# A pair is an edit of the solution. A string is the value of the answer, or what it returns.
MISTAKES = {
    "1.1": [
        ("stock + order - demand", "stock + demand - order"),
        ("stock + order", "order"),
        ("4 * ", ""),
        ("return max(left, 0)", "return left"),
        ("4 * max(-left, 0)", "4 * (left < 0)"),
        "max(stock + order - demand, 0)",
        "4, 4",
    ],
    "1.2": [
        "[1] * 18 + [1000]",
        "[1] * 20 + [1000]",
        "[1] * 18 + [1000] * 2",
        "[1] * 19 + [1001]",
        "[10] * 19 + [210]",
        "[11] * 19 + [1000]",
        "[-1] * 19 + [1000]",
        "[0] * 20",
        "[[1] * 19, 1000]",
    ],
    "1.3": [
        "level - stock - sum(pipeline)",
        ("sum(pipeline)", "sum(pipeline[1:])"),
        ("sum(pipeline)", "sum(pipeline[:2])"),
        ("- stock ", ""),
        ("level - stock", "stock - level"),
    ],
    "2.1": [
        ("= shortage_cost /", "= holding_cost /"),
        ("(shortage_cost + holding_cost)", "holding_cost"),
        (">= ratio))", ">= ratio)) + 1"),
        (">= ratio))", ">= ratio)) - 1"),
        (">= ratio", "> ratio"),
        (">= ratio", ">= 0.8"),
        ("np.cumsum(probabilities)", "probabilities"),
    ],
    "2.2": [("min", "max"), (":3", ":2"), ("17", "15"), (", 5)", ", 4)"), "5", "observation"],
    "3.1": [
        ("discount * max", "rate * max"),
        ("discount * max", "(1 - discount) * max"),
        ("discount * max", "max"),
        ("+ rate *", "+ (1 - rate) *"),
        ("+ rate *", "+ discount *"),
        ("max(", "min("),
        ("max(", "np.mean("),
        ("max(", "np.argmax("),
        ("max(next_values)", "next_values[1]"),
        (" - old", ""),
        ("reward + discount * max(next_values)", "discount * (reward + max(next_values))"),
    ],
    "3.2": [
        ("min(", "max("),
        ("1 - clip, 1 + clip", "0.8, 1.2"),
        ("1 - clip, 1 + clip", "-clip, clip"),
        "np.clip(ratio, 1 - clip, 1 + clip) * advantage",
        "min(ratio, 1 + clip) * advantage",
    ],
    "3.3": [
        ("< level", "> level"),
        ("-shortage_cost", "shortage_cost"),
        ("holding_cost, -shortage_cost", "shortage_cost, -holding_cost"),
        ("holding_cost, -shortage_cost", "1, -4"),
        ("np.mean", "np.sum"),
    ],
    "4.1": [
        ("< budget", "<= budget"),
        ("< budget", "< budget - 1"),
        ("< budget", "< 10"),
        ("max_demand - stock", "max_demand"),
        ("max_demand - stock", "max_demand - stock + 1"),
        ("max(proposed, max_demand - stock)", "max_demand - stock"),
        "max(proposed, max_demand - stock)",
    ],
    "4.2": ["shelf", "shelf - 1", "min(shelf + 1, 40)", "39", "-50", "float('inf')"],
    "5.1": [
        (" + 1", ""),
        ("<=", "<"),
        (" + open_intervals", ""),
        ("known_misses + ", ""),
        ("(0, max_cost)", "(max_cost, 0)"),
        ("(0, max_cost)", "(0, 99)"),
        "0, max_cost",
    ],
    "5.2": [
        *["160", "250", "300", "450", "5000"],
        "10 * observation[1:8].mean()",
        "10 * observation[0]",
        ("10 * ", ""),
        (".mean()", ".sum()"),
        "0, 1000",
    ],
    "6.1": [
        ("< max_demand", "<= max_demand"),
        ("max(stock + delivery - max_demand, 0)", "stock + delivery - max_demand"),
        ("max(stock + delivery - max_demand, 0)", "0"),
        ("in pipeline", "in pipeline[::-1]"),
        ("in pipeline", "in pipeline[1:]"),
        ("< max_demand", "< 10"),
        "len(pipeline)",
    ],
    "6.2": ["0.8", "0.85", "0.9", "0.93", "0.98", "0.96", "97", "levels"],
    "7.1": [
        "np.std(orders) / np.std(demand)",
        "np.var(demand) / (np.var(orders) + 1e-12)",
        "np.var(orders)",
        "np.var(orders) - np.var(demand)",
        "np.mean(orders) / np.mean(demand)",
    ],
    "7.2": [
        "levels - np.cumsum(stocks + under_way)",
        ("np.cumsum(stocks + under_way)", "np.cumsum(stocks) - under_way"),
        ("np.cumsum(stocks + under_way)", "np.cumsum((stocks + under_way)[::-1])[::-1]"),
        ("stocks + under_way", "np.maximum(stocks, 0) + under_way"),
        (" + under_way", ""),
        ("np.cumsum", "np.sum"),
    ],
    "8.1": [
        ("range(len(events) - window + 1)", "range(max(len(events) - window, 1))"),
        ("range(len(events) - window + 1)", "range(0, len(events), window)"),
        ("start + window]", "start + window + 1]"),
        ("start + window]", "start + window - 1]"),
        ("max(", "min("),
    ],
    "8.2": [
        "min(1 - unmet / demand)",
        "min(1 - np.cumsum(unmet) / sum(demand))",
        ("min(", "max("),
        ("min(", "100 * min("),
        ("1 - ", ""),
        ("np.cumsum(demand))", "np.cumsum(demand)[-1])"),
    ],
    "8.3": [
        ('"window"', '"share"'),
        ('"fill rate"', '"window"'),
        ('"share"', '"fill rate"'),
        ('"canteen"', '"cantine"'),
        "['window', 'fill rate', 'share']",
    ],
}
ALSO_RIGHT = [
    ("1.1", "[(x := max(stock + order - demand, 0)), x + 4 * (demand - stock - order + x)]"),
    ("1.2", "np.array([1000] + [10] * 19)"),
    ("2.2", "[np.clip(17 - observation[:3].sum(), 0, 5)]"),
    ("3.1", "(1 - rate) * old + rate * (reward + discount * next_values.max())"),
    ("4.2", "41"),
    ("5.1", "[0, max_cost] if known_misses + open_intervals >= budget else list(interval)"),
    ("5.2", "12 * observation[1:8].mean() + 40"),
    ("6.2", "0.97"),
    ("7.1", "np.var(orders, ddof=1) / np.var(demand, ddof=1)"),
    ("8.1", "np.convolve(events, np.ones(window)).max()"),
    ("8.3", ('"fill rate"', '"Fill rate"')),
]


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def blanks(path):
    sources = (cell["source"] for cell in cells(path) if cell["cell_type"] == "code")
    return {x[0].split()[1]: "".join(x[1:]) for x in sources if x[0].startswith("%%exercise")}


def changed(number, change):
    solution = SOLUTIONS[number]
    if isinstance(change, tuple):
        header = solution.split("\n")[0] if number in FUNCTIONS else ""
        body = solution.removeprefix(header)
        assert change[0] in body
        return header + body.replace(*change)
    if number in FUNCTIONS:
        return f"{solution.splitlines()[0]}\n    return {change}"
    return f"{EXERCISES[number].name} = {change}"


def rejection(number, source):
    verdict = attempt(number, source, NAMES)
    assert verdict.startswith(FAILED), verdict
    return verdict


each_exercise = pytest.mark.parametrize("number", EXERCISES)
each_function = pytest.mark.parametrize("number", FUNCTIONS)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def test_every_exercise_has_a_cell_a_solution_and_mistakes():
    in_notebooks = [number for path in NOTEBOOKS for number in blanks(path)]
    assert in_notebooks == list(EXERCISES) == list(SOLUTIONS) == list(MISTAKES)


@each_exercise
def test_the_solution_passes(number):
    verdict = attempt(number, SOLUTIONS[number], NAMES)
    assert verdict.startswith(PASSED), verdict


@pytest.mark.parametrize(("number", "change"), ALSO_RIGHT)
def test_another_right_answer_passes(number, change):
    verdict = attempt(number, changed(number, change), NAMES)
    assert verdict.startswith(PASSED), verdict


@each_notebook
def test_the_blanks_fail_with_a_hint(path):
    for number, source in blanks(path).items():
        assert EXERCISES[number].hint in rejection(number, source)


@pytest.mark.parametrize(
    ("number", "change"), [(number, x) for number, changes in MISTAKES.items() for x in changes]
)
def test_a_plausible_mistake_fails_with_a_hint(number, change):
    assert EXERCISES[number].hint in rejection(number, changed(number, change))


@each_exercise
@pytest.mark.parametrize("constant", ["0", "1", "None", "'seven'", "float('nan')", "[]"])
def test_a_constant_fails_with_a_hint(number, constant):
    assert EXERCISES[number].hint in rejection(number, changed(number, constant))


@each_function
def test_a_missing_return_is_named(number):
    assert "`return` missing" in rejection(number, SOLUTIONS[number].replace("return ", ""))


@each_function
def test_a_wrong_signature_is_named(number):
    name = EXERCISES[number].name
    assert "must be a function of" in rejection(number, f"def {name}(): return 1")
    assert "must be a function of" in rejection(number, f"{name} = 1")


@pytest.mark.parametrize("number", [x for x in FUNCTIONS if "," in SOLUTIONS[x].split("\n")[0]])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_swapped_arguments_fail(number):
    header, body = SOLUTIONS[number].split("\n", 1)
    arguments = re.search(r"\((.*)\)", header)[1].split(", ")
    only_added = {"stock order", "known_misses open_intervals", "stocks under_way"}
    for place in range(len(arguments) - 1):
        first, second = arguments[place : place + 2]
        if f"{first} {second}" not in only_added:
            swapped = header.replace(f"{first}, {second}", f"{second}, {first}")
            rejection(number, f"{swapped}\n{body}")


@each_exercise
def test_a_typo_is_quoted_with_its_line(number):
    verdict = rejection(number, changed(number, "stokc"))
    assert "NameError" in verdict
    assert re.search(rf"line {3 if number in FUNCTIONS else 2}: .*stokc", verdict)
    assert re.search(r"SyntaxError.*\n.*line .*\(1 \+", rejection(number, changed(number, "(1 +")))


@each_exercise
def test_a_misspelt_name_does_not_fall_back_on_an_older_answer(number):
    name = EXERCISES[number].name
    verdict = attempt(number, f"{name}x = 1", {name: "an older answer"})
    assert verdict.startswith(f"{FAILED} The cell must define `{name}`")


@pytest.mark.parametrize("source", ["1 / 0", "raise SystemExit", "  x = 1", "def f(): f()\nf()"])
def test_no_error_escapes(source):
    assert "Your answer raised" in rejection("1.1", source)


def test_an_unknown_exercise_is_named():
    assert "no exercise '9.9'" in rejection("9.9", "")


def test_an_answer_leaves_the_notebook_and_the_cases_alone():
    names = dict(NAMES)
    attempt("1.3", "np = None\ndef order_up_to(a, b, pipeline): pipeline.clear()", names)
    assert names == NAMES
    assert attempt("1.3", SOLUTIONS["1.3"], names) == PASSED


@pytest.mark.slow
def test_a_syntax_error_does_not_stop_ipython(tmp_path, monkeypatch):
    pytest.importorskip("IPython", reason="the notebooks need the course extra")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    sources = ["import course; course.setup()", "%%exercise 1.2\nmy_demand = [1,"]
    sources.append(f"%%exercise 1.2\n{SOLUTIONS['1.2']}")
    script = (
        "from IPython import InteractiveShell\n"
        f"for cell in {sources!r}: InteractiveShell.instance().run_cell(cell).raise_error()"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    assert re.match(rf"{FAILED} .*SyntaxError.*\n.*\n{PASSED}", done.stdout)


@each_notebook
def test_saved_outputs_are_complete_and_clean(path):
    notebook = cells(path)
    for cell, following in zip(notebook, [*notebook[1:], None], strict=True):
        if cell["cell_type"] == "code":
            assert cell["execution_count"], "run notebooks/run.py --save"
        for output in cell.get("outputs", ()):
            assert output["output_type"] != "error"
            assert output.get("name") != "stderr"
            assert not re.search(r"Warning|\s/\w+/", " " + "".join(output.get("text", "")))
            if "image/png" in output.get("data", ()):
                assert following["cell_type"] == "markdown", "each figure is discussed after it"
