import copy
import pickle

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

from certinv_gym import wrappers
from certinv_gym.core.network.graph import Graph
from certinv_gym.core.network.system import NetworkSystem
from certinv_gym.envs import rendering
from certinv_gym.evaluation import trajectory
from certinv_gym.plots import episode_figure, style
from certinv_gym.plots.graph_layout import layout_of
from certinv_gym.wrappers import vector

NETWORK = "CertInv/Network-v0"
STORE = {"demand": [3, 9, 2, 2, 1, 0], "max_demand": 10}
ODD_NAMES = ["$\\frac{$", "_first", "東\x1b[2J\n", "x" * 500]
PROMISES = {
    "bare": lambda layers, env: env,
    "share": lambda layers, env: layers.CostInterval(layers.CertifyServiceLevel(env, 0.8), 3),
    "window": lambda layers, env: layers.CertifyServiceLevel(env, 0.5, window=8),
    "fill rate": lambda layers, env: layers.CertifyFillRate(env, 0.9),
}


def depot(names=("north", "south"), store=STORE):
    links = [{"target": "depot", "lead_time": 1}]
    links += [{"source": "depot", "target": name} for name in names]
    return {
        "nodes": {"depot": {"initial_stock": 60}, **dict.fromkeys(names, store)},
        "links": links,
    }


def after(env, steps, seed=0):
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(np.full(env.action_space.shape, 4.0))
    return env


@pytest.fixture
def figures(monkeypatch):
    """The figures from which frames are made."""
    drawn = []
    pixels = rendering._pixels
    monkeypatch.setattr(rendering, "_pixels", lambda figure: drawn.append(figure) or pixels(figure))
    return drawn


def test_text_has_a_line_for_each_link():
    rules = depot()
    rules["links"].append({"target": "south", "lead_time": 2})
    env = after(gym.make(NETWORK, **rules, render_mode="ansi"), 2)
    assert env.render().splitlines() == [
        "node   from       lead  order  under way  stock  cost  demand  event",
        "depot  (outside)     1      4          4     48    48",
        "north  depot         0      4          0      0     0       9      X",
        "south  depot         0      4          0      0     0       9      X",
        "       (outside)     2      4          8",
        "Period 2, stock in stores 0, upstream 48, under way 12",
    ]


def test_the_status_names_the_store_that_is_nearest_to_its_limit():
    rules = depot()
    rules["nodes"]["north"] = STORE | {"initial_stock": 20}
    env = gym.make(NETWORK, **rules, render_mode="ansi")
    env = after(wrappers.CertifyServiceLevel(env, 0.5, "none", window=4), 2)
    status = env.render().splitlines()[-1]
    assert status.endswith("the certificate holds, events 1 of 2 allowed in the last 4 at south")


@pytest.mark.filterwarnings("ignore::certinv_gym.PremiseWarning")
def test_the_status_tells_of_a_void_certificate_until_the_next_episode():
    env = gym.make(NETWORK, **depot(store=STORE | {"max_demand": 8}), render_mode="ansi")
    env = after(wrappers.CertifyServiceLevel(env, 0.5), 2)
    assert "the certificate does not hold" in env.render()
    assert env.certificate.reason in env.render()
    assert "the certificate holds" in after(env, 0).render()


@pytest.mark.parametrize("promise", PROMISES)
def test_the_first_frame_has_the_size_of_the_others(promise):
    env = gym.make("CertInv/DualSourcing-v0", periods=30, render_mode="rgb_array")
    env = PROMISES[promise](wrappers, env)
    first = after(env, 0).render()
    assert after(env, 2).render().shape == first.shape
    assert [size % 2 for size in first.shape[:2]] == [0, 0]  # as a video needs


@pytest.mark.parametrize("steps", [0, 5])
@pytest.mark.parametrize("promise", PROMISES)
def test_a_batch_renders_each_environment_as_its_single_twin(promise, steps):
    rules = {"id": "CertInv/Warehouse-v0", "periods": 30, "render_mode": "ansi"}
    envs = after(PROMISES[promise](vector, gym.make_vec(num_envs=2, **rules)), steps)
    env = after(PROMISES[promise](wrappers, gym.make(**rules)), steps, seed=1)
    assert envs.render()[1] == env.render()


def test_a_batch_has_the_picture_of_its_single_twin():
    rules = {"id": "CertInv/Warehouse-v0", "periods": 30, "render_mode": "rgb_array"}
    envs = after(vector.CertifyFillRate(gym.make_vec(num_envs=2, **rules)), 3)
    env = after(wrappers.CertifyFillRate(gym.make(**rules)), 3, seed=1)
    assert np.array_equal(envs.render()[1], env.render())


def test_a_window_is_drawn_once_for_each_period(figures):
    with wrappers.CertifyFillRate(gym.make(NETWORK, **depot(), render_mode="human")) as env:
        after(env, 1)
        assert len(plt.get_fignums()) == 1
    assert len(figures) == 2


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_renders_its_own_episode(duplicate):
    env = after(wrappers.CertifyFillRate(gym.make(NETWORK, **depot(), render_mode="ansi")), 1)
    text = env.render()
    twin = duplicate(env)
    env.step([9.0, 9.0, 9.0])
    assert twin.render() == text


@pytest.mark.parametrize("stores", [1, 11, 12, 100])
def test_each_store_is_named_and_no_name_covers_another(stores, figures):
    names = [f"store_{number}" for number in range(stores)]
    after(gym.make(NETWORK, **depot(names), render_mode="rgb_array"), 1).render()
    labels = [text for text in figures[0].axes[0].texts if text.get_position()[1] == 0]
    boxes = [label.get_window_extent() for label in labels]
    assert len(labels) == stores
    assert max(box.count_overlaps(boxes) for box in boxes) == 1


@pytest.mark.filterwarnings("error:Glyph")
def test_names_stay_text_in_a_frame(figures):
    env = gym.make(NETWORK, **depot(ODD_NAMES), render_mode="rgb_array")
    after(wrappers.CertifyFillRate(env), 1).render()
    assert any(text.get_text().startswith(r"\$\frac{\$") for text in figures[0].findobj(Text))


def test_names_cannot_steer_a_terminal():
    text = after(gym.make(NETWORK, **depot(ODD_NAMES), render_mode="ansi"), 1).render()
    assert text.replace("\n", "").isprintable()
    assert len(text.splitlines()) == 7


def test_no_two_nodes_have_the_same_place():
    rng = np.random.default_rng(0)
    for _ in range(300):
        names = [str(number) for number in range(rng.integers(1, 12))]
        nodes = {name: {"max_demand": 1} if rng.random() < 0.4 else {} for name in names}
        nodes["0"] = {"max_demand": 1}
        links = [{"target": name} for name in names]
        for place, name in enumerate(names):
            links += [{"source": x, "target": name} for x in names[:place] if rng.random() < 0.2]
        layout = layout_of(Graph(NetworkSystem(nodes=nodes, links=links)))
        assert min(layout.room(row) for row in range(layout.rows)) >= 1 - 1e-9


def test_an_episodes_figure_has_a_line_for_each_store_under_its_own_name():
    run = trajectory(lambda _: [4] * 5, depot(ODD_NAMES), 0.5, horizon=None)
    figure = episode_figure({"Depot": run})
    style.png(figure)
    _, _, stores, upstream, links, events = figure.axes
    assert stores.lines[1].get_ydata().tolist() == run["node__first_stock"].tolist()
    assert len(stores.get_legend().texts) == 4
    assert len(upstream.lines) == 1
    assert len(links.lines) == 5
    assert events.lines[-1].get_ydata().tolist() == [3] * 6


def test_a_network_can_be_drawn_beside_one_stocking_point():
    many = depot([str(number) for number in range(9)])
    runs = {
        "Network": trajectory(lambda _: [4] * 10, many, fill_rate=0.9, horizon=None),
        "Shop": trajectory(lambda _: 4, STORE, 0.5, horizon=None),
    }
    slack = episode_figure(runs).axes[-2]
    assert slack.get_legend().texts[0].get_text() == "Each of 9 stores"
