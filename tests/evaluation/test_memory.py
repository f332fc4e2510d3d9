"""Models that remember, and normalisers that were saved, get the scores of SB3's own loop."""

import pickle
import re
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from certinv_gym.agents.sb3 import TrainedAgent
from certinv_gym.evaluation import evaluate, trajectory

from support import ROOT, column, play

pytestmark = pytest.mark.filterwarnings("ignore:.*(render_mode|Monitor)")


def shop():
    return gym.make("CertInv/LostSales-v0", lead_time=1, periods=10)


def shops(count=1, seed=0):
    envs = DummyVecEnv([shop] * count)
    envs.seed(seed)
    return envs


class Counting:
    """Stands for a recurrent model. It orders the number of periods that it remembers."""

    def __init__(self):
        self.observation_space = shop().observation_space
        self.action_space = shop().action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        seen = np.zeros(len(observation)) if state is None else state[0]
        if episode_start is not None:
            seen = np.where(episode_start, 0.0, seen)
        return seen[:, None], (seen + 1,)


def recurrent_ppo():
    contrib = pytest.importorskip("sb3_contrib", reason="sb3_contrib is no test dependency")
    sizes = {"lstm_hidden_size": 8, "net_arch": [8]}
    return with_lively_orders(contrib.RecurrentPPO("MlpLstmPolicy", shop(), policy_kwargs=sizes))


def with_lively_orders(model):
    torch.manual_seed(0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.5)
    torch.nn.init.constant_(model.policy.action_net.bias, 5)
    return model


def rewards(policy, envs):
    return evaluate_policy(policy, envs, envs.num_envs, return_episode_rewards=True)[0]


def cost_per_period(model, envs):
    return pytest.approx(-rewards(model, envs)[0] / 10)


each_model = pytest.mark.parametrize("make_model", [Counting, recurrent_ppo])
SEEN = [3.0, 2.0, 4.0]


class Forwarding(TrainedAgent):
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return super().predict(observation, state, episode_start, deterministic)


@each_model
@pytest.mark.parametrize("kind", [TrainedAgent, Forwarding])
@pytest.mark.parametrize("counts", [(1, 3), (3, 1), (3, 2)])
def test_one_evaluation_leaves_no_memory_for_the_next(make_model, kind, counts):
    model = make_model()
    agent = kind(shop(), model)
    for count in counts:
        assert rewards(agent, shops(count)) == pytest.approx(rewards(model, shops(count)))


@each_model
@pytest.mark.parametrize("kind", [TrainedAgent, Forwarding])
def test_without_a_state_the_agent_remembers_by_itself(make_model, kind):
    model = make_model()
    expected = cost_per_period(model, shops())
    assert column(play(shop(), kind(shop(), model))[1], "cost").mean() == expected
    assert evaluate(kind(shop(), model), shop(), None, 2, workers=1)["cost"][0] == expected


def test_a_state_of_none_is_an_empty_memory():
    agent = TrainedAgent(shop(), Counting())
    assert [agent.predict(SEEN, state=None)[0].item() for _ in range(3)] == [0, 0, 0]


def test_a_state_that_was_returned_can_be_taken_up_later():
    agent = TrainedAgent(shop(), Counting())
    _, state = agent.predict(SEEN)
    agent.predict(SEEN)
    assert agent.predict(SEEN, state)[0].item() == 1


def test_a_batch_of_another_size_starts_without_memory():
    agent = TrainedAgent(shop(), Counting())
    agent.predict(SEEN)
    assert agent.predict([SEEN] * 3)[0].tolist() == [[0], [0], [0]]


def test_a_moved_agent_starts_without_memory():
    agent = TrainedAgent(shop(), Counting())
    agent.predict(SEEN)
    assert agent.moved_to(shop()).predict(SEEN)[0].item() == 0


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("stacker", ["VecFrameStack", "FrameStackObservation"])
def test_the_refusal_of_a_frame_stack_advises_an_object_with_reset(stacker, saved, tmp_path):
    if stacker == "VecFrameStack":
        model = PPO("MlpPolicy", VecFrameStack(shops(), 2))
    else:
        model = PPO("MlpPolicy", gym.wrappers.FrameStackObservation(shop(), 2))
    if saved:
        model.save(tmp_path / "model")
        model = PPO.load(tmp_path / "model")
    with pytest.raises(ValueError, match=r"object with predict\(observation\) and reset\(\)"):
        TrainedAgent(shop(), model)


def test_the_manuals_object_for_a_frame_stack_starts_each_episode_afresh():
    page = (ROOT / "docs/sb3.md").read_text()
    (source,) = re.findall(r"^class Stacked:\n(?:\n*    .*\n)+", page, re.MULTILINE)
    names = {"np": np}
    exec(source, names)
    model = with_lively_orders(PPO("MlpPolicy", VecFrameStack(shops(), 3)))
    costs = evaluate(names["Stacked"](model, 3), shop(), None, 3, workers=1)["cost"].tolist()
    assert costs == [cost_per_period(model, VecFrameStack(shops(1, x), 3)) for x in range(3)]


class Normalizing:
    def __init__(self, model, normalizer):
        self.model = model
        self.normalizer = normalizer

    def __call__(self, seen):
        return self.model.predict(self.normalizer.normalize_obs(seen), deterministic=True)[0]


HOLDERS = {
    "agent": lambda model, norm: TrainedAgent(shop(), model, normalizer=norm),
    "partial": lambda model, norm: partial(TrainedAgent, model=model, normalizer=norm),
    "object": Normalizing,
    "method": lambda model, norm: Normalizing(model, norm).__call__,
    "function": lambda model, norm: lambda seen: Normalizing(model, norm)(seen),
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
@pytest.mark.parametrize("unpickled", [True, False])
@pytest.mark.filterwarnings("error:The store", "error:Policy")
def test_a_normalizer_goes_through_a_sweep_however_it_is_held(holder, unpickled, tmp_path):
    normalizer = VecNormalize(shops(), training=False, norm_reward=False)
    normalizer.obs_rms.mean += 4
    model = with_lively_orders(PPO("MlpPolicy", shop()))
    expected = cost_per_period(model, normalizer)
    if unpickled:
        normalizer = pickle.loads(pickle.dumps(normalizer))
    policy = holder(model, normalizer)
    assert evaluate(policy, shop(), None, 2, workers=1, store=tmp_path)["cost"][0] == expected
    assert trajectory(policy, shop())["cost"].mean() == expected
