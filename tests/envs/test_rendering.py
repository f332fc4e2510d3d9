import base64
import io

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo
from moviepy import VideoFileClip

from certinv_gym import wrappers
from certinv_gym.envs.rendering import Screen
from certinv_gym.evaluation import trajectory
from certinv_gym.plots import episode_figure
from certinv_gym.wrappers import CertifyServiceLevel, CostInterval, vector

from support import make, play


def wrapped(mode):
    env = make([3, 9, 4], lot_size=1, render_mode=mode)
    return CostInterval(CertifyServiceLevel(env, 0.6, "none"), 2, max_cost=99)


def test_text_shows_the_periods_the_budget_and_the_band():
    env = wrapped("ansi")
    play(env, [5, 5, 0])
    header, *rows, status = env.render().splitlines()
    assert header.split() == ["period", "proposed", "order", "demand", "stock", "cost", "event"]
    assert [" ".join(row.split()) for row in rows] == [
        "0 5 5 3 2 2",
        "1 5 5 9 0 0 X",
        "2 0 11 4 7 7",
    ]
    assert status == "Period 3, stock 7, events 1 of 1 allowed, next 2 periods cost 0 to 99"


def test_frames_keep_their_size_and_the_wrappers_add_a_panel():
    shapes = []
    for env in (make(render_mode="rgb_array"), wrapped("rgb_array")):
        env.reset()
        first = env.render()
        env.step([5])
        second = env.render()
        assert first.dtype == np.uint8
        assert first.shape == second.shape
        assert not np.array_equal(first, second)
        shapes.append(first.shape)
    assert shapes == [(600, 800, 3), (780, 800, 3)]


def test_a_window_is_drawn_once_per_step_with_the_outermost_wrappers_part(monkeypatch):
    titles = []
    draw = Screen._figure
    monkeypatch.setattr(Screen, "_figure", lambda *args: titles.append(args[2]) or draw(*args))
    env = wrapped("human")
    play(env, 5)
    assert ["next 2 periods cost" in title for title in titles] == [True] * 4
    assert len(plt.get_fignums()) == 1
    env.close()
    assert not plt.get_fignums()


def test_a_closed_window_opens_again_and_leaves_other_figures_alone():
    with make(render_mode="human") as env:
        env.reset()
        plt.close("all")
        own = plt.figure()
        env.step([5])
        assert len(plt.get_fignums()) == 2
        assert own.axes == []
    assert plt.get_fignums() == [own.number]
    plt.close(own)


@pytest.mark.slow
def test_each_notebook_cell_ends_with_its_own_last_frame(monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    from nbformat import v4

    monkeypatch.delenv("MPLBACKEND")
    start = """import gymnasium as gym, certinv_gym
env = gym.make("CertInv/Inventory-v0", demand=[3, 9, 4, 0, 7], max_demand=10, render_mode="human")
env.reset();"""
    sources = [start, "env.step([5]); env.step([5]);", "env.step([5]); env.close()"]
    notebook = v4.new_notebook(cells=[v4.new_code_cell(source) for source in sources])
    nbclient.NotebookClient(notebook, timeout=120).execute()

    twin = make(render_mode="rgb_array")
    twin.reset()
    for cell, steps in zip(notebook.cells, (0, 2, 1), strict=True):
        for _ in range(steps):
            twin.step([5])
        (png,) = (x.data["image/png"] for x in cell.outputs if "data" in x)
        shown = plt.imread(io.BytesIO(base64.b64decode(png)))[:, :, :3]
        assert np.array_equal(np.round(255 * shown), twin.render())


@pytest.mark.slow
def test_record_video(tmp_path):
    with RecordVideo(wrapped("rgb_array"), str(tmp_path / "videos")) as env:
        play(env, 5)
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert clip.size == [800, 780]
        assert clip.n_frames == 4


def test_a_batch_renders_each_environment_as_its_single_twin():
    envs = gym.make_vec("CertInv/LostSales-v0", 2, periods=40, render_mode="ansi")
    envs = vector.CostInterval(vector.CertifyServiceLevel(envs), 3)
    play(envs, np.full(2, 4))
    env = gym.make("CertInv/LostSales-v0", periods=40, render_mode="ansi")
    env = CostInterval(CertifyServiceLevel(env), 3)
    play(env, 4, seed=1)
    assert envs.render()[1] == env.render()


def test_rendering_needs_a_reset():
    with pytest.raises(RuntimeError, match="Call reset"):
        make(render_mode="ansi").render()


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("fill_rate_outside", [False, True])
def test_text_shows_the_window_and_the_slack(batched, fill_rate_outside):
    layers = vector if batched else wrappers
    settings = {"demand": [2, 0, 0, 0, 4], "max_demand": 4, "event": "unmet", "render_mode": "ansi"}
    env = (gym.make_vec if batched else gym.make)("CertInv/Inventory-v0", **settings)
    promises = [
        lambda env: layers.CertifyServiceLevel(env, 0.5, "none", window=4),
        lambda env: layers.CertifyFillRate(env, 0.5, "none", min_total_demand=20),
    ]
    for wrap in promises if fill_rate_outside else reversed(promises):
        env = wrap(env)
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.zeros(env.action_space.shape))
    header, *rows, status = (env.render()[0] if batched else env.render()).splitlines()
    assert header.split()[-2] == "slack"
    assert [row.split()[6] for row in rows] == ["8", "8", "8", "8", "4"]
    assert status.endswith("events 1 of 2 allowed in the last 4, fill-rate slack 4")


def test_the_first_frame_has_the_size_of_the_others_under_a_fill_rate():
    env = wrappers.CertifyFillRate(make([3, 9, 4], render_mode="rgb_array"), 0.5)
    env.reset(seed=0)
    first = env.render()
    env.step([1.0])
    assert env.render().shape == first.shape


def test_the_figure_draws_the_window_and_the_slack():
    case = lambda _: 0, {"id": "CertInv/LostSales-v0", "periods": 50}
    run = trajectory(*case, 0.8, window=10, fill_rate=0.7, horizon=None)
    *_, events, slack = episode_figure({"Both": run}).axes
    counted, allowed = (line.get_ydata().tolist() for line in events.lines)
    assert counted == run["critical"].rolling(10, min_periods=1).sum().tolist()
    assert allowed == [2] * 50
    room = (0.3 * run["demand"] - run["unmet"])[2:].cumsum()
    assert slack.lines[0].get_ydata()[2:] == pytest.approx(room.to_numpy())
