"""Environments from PyPI are checked, certified, and recounted from their own numbers.

ddopai, or-gym and or-gymnasium are no test dependencies. The first two pin old versions of
Gymnasium and gym, so install them without their dependencies:

    pip install --no-deps ddopai or-gym or-gymnasium gym==0.23.1 gym-notices shimmy
    pip install scikit-learn
"""

import gymnasium as gym
import numpy as np
import pytest
from decisionrl.envs import InventoryManagement, JointPricingInventory, NonstationaryInventory
from decisionrl.envs.gym import to_gymnasium

from certinv_gym import InventorySystem, SerialSystem
from certinv_gym.demand import total_bounds
from certinv_gym.wrappers import CertifyFillRate, CertifyServiceLevel, check_description

pytestmark = pytest.mark.filterwarnings("ignore:.*on trust", "error::certinv_gym.PremiseWarning")


def described(max_demand, **rules):
    return InventorySystem(max_demand=max_demand, event="unmet", **rules)


def episodes(env):
    """The step infos of an agent that never orders, of a random one, and of a mix."""
    space = env.action_space
    idle = np.zeros(space.shape, space.dtype) if space.shape else 0
    space.seed(0)
    for seed, eagerness in enumerate([0.0, 0.0, 0.2, 1.0]):
        rng = np.random.default_rng(seed)
        env.reset(seed=seed)
        infos = []
        is_over = False
        while not is_over:
            action = space.sample() if rng.random() < eagerness else idle
            _, _, terminated, truncated, info = env.step(action)
            infos.append(info)
            is_over = terminated or truncated
        yield infos


def assert_certified(world, system, read_state, stockouts, periods, level=0.9, **terms):
    """``stockouts`` takes an episode's infos, and tells by the environment which periods had one.

    The wrapper runs without the environment's signal too, so that the audit alone must find them.
    """
    check_description(world, system, read_state, read_order=terms.get("read_order"))

    def without_signal(observation, info):
        return read_state(observation, info) | {"unmet": None, "event": None}

    seen = 0
    for gain, reader in [("paced", read_state), ("none", read_state), ("none", without_signal)]:
        env = CertifyServiceLevel(
            world, level, gain, system=system, read_state=reader, periods=periods, **terms
        )
        for infos in episodes(env):
            certificate = infos[-1]["certificate"]
            counted = np.array(stockouts(infos), bool)[certificate.counted_from :]
            assert certificate.holds
            assert certificate.complete
            assert certificate.events == counted.sum()
            assert np.mean(~counted) >= level
            seen += certificate.events
    assert seen > 0


# decisionrl shows its stock as a share of the store.


def read_decisionrl(store):
    def read_state(observation, info):
        return {
            "stock": round(observation[0] * store),
            "demand": info.get("demand"),
            "unmet": info["demand"] - info["sales"] if info else None,
        }

    return read_state


def sold_too_little(infos):
    return [info["sales"] < info["demand"] for info in infos]


def test_decisionrl_is_certified_with_a_cap_below_the_peak():
    totals = total_bounds({"kind": "poisson", "mean": 5}, 60, range(2, 9), risk=0.05)
    system = described(19, max_stock=20, max_total_demand=totals)
    world = to_gymnasium(InventoryManagement())
    assert_certified(world, system, read_decisionrl(20), sold_too_little, 60, 0.95)


def test_decisionrl_with_drifting_demand_is_certified_with_larger_orders():
    world = to_gymnasium(NonstationaryInventory(max_order=30))
    system = described(30, max_stock=30)
    assert_certified(world, system, read_decisionrl(30), sold_too_little, 80, 0.95)


def test_decisionrl_with_drifting_demand_is_refused_for_its_own_cap_and_store():
    world = to_gymnasium(NonstationaryInventory())
    terms = {"read_state": read_decisionrl(30), "periods": 80}
    with pytest.raises(ValueError, match=r"largest action orders 18.*demand of 30.*total_bounds"):
        CertifyServiceLevel(world, system=described(30, max_stock=30), **terms)
    totals = total_bounds({"kind": "poisson", "mean": 14}, 80, [2, 3, 7, 30], max_demand=30)
    system = described(30, max_stock=30, max_total_demand=totals)
    with pytest.raises(ValueError, match="max_stock=30 is too small"):
        CertifyServiceLevel(world, system=system, **terms)


def test_decisionrl_with_prices_is_certified_once_the_price_is_set_inside():
    world = to_gymnasium(JointPricingInventory())
    system = described(15, max_stock=30)
    with pytest.raises(ValueError, match=r"such as a price.*TransformAction"):
        check_description(world, system, read_decisionrl(30))
    priced = gym.wrappers.TransformAction(
        world, lambda order: np.float32([-0.3, order / 7.5 - 1]), gym.spaces.Discrete(16)
    )
    assert_certified(priced, system, read_decisionrl(30), sold_too_little, 40)


def test_decisionrl_is_led_to_its_description():
    with pytest.raises(TypeError, match=r"subclass of gymnasium\.Env"):
        check_description(InventoryManagement(), described(19), read_decisionrl(20))

    def read_share(observation, info):
        return read_decisionrl(20)(observation, info) | {"stock": observation[0]}

    with pytest.raises(ValueError, match="max_stock=20, and multiply the stock by 20"):
        check_description(to_gymnasium(InventoryManagement()), described(19), read_share)


# or-gym-inventory. Its newsvendor keeps nothing, and cuts orders to 4,000 under way.

ONE_STAGE = {"I0": [100], "r": [1.5, 1.0], "k": [0.1, 0.075], "h": [0.15], "c": [100]}


def or_gym_inventory(name, **settings):
    return gym.make(f"or_gym_inventory:or_gym_inventory/{name}-v0", **settings)


def read_newsvendor(observation, info):
    reading = {"stock": 0, "pipeline": observation[5:], "demand": info.get("demand")}
    if "demand" in info:
        reading["unmet"] = info["lost_sales_penalty"] / info["penalty_cost_rate"]
    return reading


@pytest.mark.parametrize("lead_time", [0, 5])
def test_the_newsvendor_of_or_gym_inventory_is_certified(lead_time):
    assert_certified(
        or_gym_inventory("Newsvendor", lead_time=lead_time),
        described(280, lead_time=lead_time, shelf_life=1, max_order=666),
        read_newsvendor,
        lambda infos: [info["lost_sales_penalty"] > 0 for info in infos],
        40,
        counted_from="first_delivery",
    )


def test_the_newsvendor_of_or_gym_inventory_is_led_to_its_description():
    fix = "max_position=4000, and pass shelf_life=1.*, and then replace .* by max_order=666"
    with pytest.raises(ValueError, match=fix):
        check_description(
            or_gym_inventory("Newsvendor"), described(280, lead_time=5), read_newsvendor
        )


def read_one_stage(observation, info):
    """In the first periods, the orders are at the front of the observation and zeros follow."""
    orders = observation[1:]
    return {
        "stock": observation[0] - info["current_backlog"][0],
        "pipeline": np.roll(orders, max(len(orders) - info["period"], 0)),
        "demand": info.get("demand_realized"),
        "unmet": info.get("unfulfilled", [None])[0],
    }


def one_stage(backorders, lead_time):
    name = "InvManagementBacklog" if backorders else "InvManagementLostSales"
    return or_gym_inventory(name, L=[lead_time], **ONE_STAGE)


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("lead_time", [0, 3])
def test_one_stage_of_or_gym_inventory_is_certified(backorders, lead_time):
    world = one_stage(backorders, lead_time)
    books = world.unwrapped
    system = described(45, lead_time=lead_time, backorders=backorders)
    assert_certified(
        world, system, read_one_stage, lambda _: books.B[1:, 0] + books.LS[:, 0], 30, 0.8
    )


def test_one_stage_of_or_gym_inventory_keeps_a_fill_rate():
    world = one_stage(False, 3)
    books = world.unwrapped
    system = described(45, lead_time=3)
    env = CertifyFillRate(world, 0.9, "none", system=system, read_state=read_one_stage)
    for infos in episodes(env):
        certificate = infos[-1]["fill_rate_certificate"]
        assert certificate.holds
        assert certificate.unmet == books.LS[3:, 0].sum()
        assert books.S[3:, 0].sum() >= 0.9 * books.D[3:].sum()


def shipments_of(books):
    """The pipelines of the three stages that or-gym and its descendants have by default."""
    sent = np.vstack([np.zeros((10, 3)), books.R[: books.period]])
    return [sent[-3:, 0], [0, *sent[-5:, 1]], [0, *sent[-10:, 2]]]


def test_the_chain_of_or_gym_inventory_is_refused_for_the_stock_that_it_does_not_send():
    """A stage upstream loses its own order from its stock, and not what it has sent down."""
    world = or_gym_inventory("InvManagementBacklog")
    books = world.unwrapped

    def read_state(observation, info):
        return {
            "stocks": observation[:3] - [info["current_backlog"][0], 0, 0],
            "pipelines": shipments_of(books),
            "demand": info.get("demand_realized"),
            "unmet": info.get("unfulfilled", [None])[0],
        }

    system = SerialSystem(lead_times=[3, 6, 11], max_demand=45, backorders=True, event="unmet")
    with pytest.raises(ValueError, match=r"no usual mistake.*stage 2 has .* in stock"):
        check_description(world, system, read_state)


# ddopai has a reset of its own, and a colon in the key of its stock.


class WithGymnasiumsReset(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        np.random.seed(seed)  # noqa: NPY002 (ddopai draws from NumPy's global generator)
        return self.env.reset(), {}


def ddopai(module, name, **settings):
    reason = "ddopai pins an old Gymnasium, so it is no test dependency"
    envs = pytest.importorskip(f"ddopai.envs.inventory.{module}", reason=reason)
    loaders = pytest.importorskip("ddopai.dataloaders.tabular", reason=reason)
    demand = np.random.default_rng(0).uniform(0, 10, (400, 1))
    loader = loaders.XYDataLoader(np.ones((400, 2)), demand)
    return getattr(envs, name)(dataloader=loader, horizon_train=100, **settings)


def multi_period(supplier, **settings):
    supplier = {"lead_time_mean": 2} | supplier
    settings |= {"inventory_pipeline_params": supplier, "step_info_verbosity": 2}
    return ddopai("multi_period", "MultiPeriodEnv", q_bound_high=40, **settings)


def read_ddopai(observation, info):
    return {
        "stock": observation["inventory:"],
        "pipeline": observation["order_pipeline"],
        "demand": info.get("demand"),
        "unmet": info.get("underage_cost"),  # at a cost of 1 for each item
    }


RANDOM_LEAD_TIMES = {"lead_time_stochasticity": "gamma", "max_lead_time": 4}


@pytest.mark.parametrize(
    ("supplier", "settings", "rules"),
    [
        ({}, {}, {"lead_time": 2}),
        ({}, {"max_inventory": 25}, {"lead_time": 2, "max_stock": 25}),
        (RANDOM_LEAD_TIMES, {}, {"lead_time": 1, "max_delay": 3}),
    ],
)
def test_ddopai_is_certified(supplier, settings, rules):
    assert_certified(
        WithGymnasiumsReset(multi_period(supplier, **settings)),
        described(10, **rules),
        read_ddopai,
        lambda infos: [info["underage_cost"].item() > 0 for info in infos],
        100,
    )


def test_the_newsvendor_of_ddopai_is_certified():
    world = ddopai("single_period", "NewsvendorEnv", q_bound_high=20, overage_cost=1e-12)

    def is_short(info):
        return info["cost_per_SKU"].item() > 1e-9

    def read_state(observation, info):
        return {"stock": 0, "demand": info.get("demand"), "event": is_short(info) if info else None}

    system = described(10, shelf_life=1)
    assert_certified(
        WithGymnasiumsReset(world), system, read_state, lambda infos: [*map(is_short, infos)], 100
    )


def test_ddopai_is_led_to_its_description():
    world = multi_period(RANDOM_LEAD_TIMES)
    system = described(10, lead_time=2)
    with pytest.raises(TypeError, match=r"reset of MultiPeriodEnv.*gymnasium\.Wrapper"):
        check_description(world, system, read_ddopai)
    with pytest.raises(ValueError, match="lead_time=1 with max_delay=3"):
        check_description(WithGymnasiumsReset(world), system, read_ddopai)


# stokasta clips its stock at both ends after demand.


def stokasta(**settings):
    return gym.make("stokasta:stokasta/DynamicInventory-v0", max_episode_steps=200, **settings)


def backlog_of(info):
    return max(info["demand"] - info["state"][0] - info["action"], 0)


def read_stokasta(observation, info):
    unmet = backlog_of(info) if info else None
    return {"stock": observation, "demand": info.get("demand"), "unmet": unmet}


def test_stokasta_is_certified_with_its_own_store():
    system = described(20, backorders=True, max_stock=20)
    world = stokasta(min_state=-5000)
    assert_certified(world, system, read_stokasta, lambda infos: [*map(backlog_of, infos)], 200)


def test_stokasta_is_led_to_its_description():
    with pytest.raises(ValueError, match=r"max_stock=20, and let .* stock go below -20"):
        check_description(stokasta(), described(20, backorders=True), read_stokasta)


# gym-invmgmt is a chain.


def read_invmgmt(observation, info):
    demand, backlog, shop, warehouse, factory = observation[:5]
    return {
        "stocks": [shop - backlog, warehouse, factory],
        "pipelines": [observation[5:9], [0, *observation[9:13]], [0]],
        "demand": demand,
        "unmet": info.get("total_backlog"),
    }


def invmgmt():
    return gym.make("gym_invmgmt:GymInvMgmt/Serial-v0", num_periods=100)


def chain(**rules):
    return SerialSystem(max_demand=50, backorders=True, event="unmet", **rules)


def test_gym_invmgmt_passes_the_check():
    system = chain(lead_times=[4, 5, 1], max_orders=[500, 100, 500])
    assert check_description(invmgmt(), system, read_invmgmt) is None


def test_gym_invmgmt_is_led_to_its_description():
    def read_as_shown(observation, info):
        pipelines = [observation[5:9], observation[9:13], []]
        return read_invmgmt(observation, info) | {"pipelines": pipelines}

    fix = r"lead_times=\[4, 5, 1\] and put a 0 before.*max_orders with 100 at index 1"
    with pytest.raises(ValueError, match=fix):
        check_description(invmgmt(), chain(lead_times=[4, 4, 0]), read_as_shown)


# or-gym and its port to Gymnasium keep their flows in attributes.


def flows_of(books):
    if books.period == 0:
        return {}
    return {"demand": books.D[books.period - 1], "unmet": books.LS[books.period - 1, 0]}


def test_or_gym_is_sent_to_shimmy_and_then_certified(monkeypatch):
    reason = "or-gym pins an old gym, so it is no test dependency"
    or_gym = pytest.importorskip("or_gym", reason=reason)
    shimmy = pytest.importorskip("shimmy", reason=reason)
    monkeypatch.setattr(np, "Inf", np.inf, raising=False)  # or-gym is older than NumPy 2
    old = or_gym.make("InvManagement-v1", L=[3], **ONE_STAGE)
    with pytest.raises(TypeError, match=r"shimmy\.GymV21CompatibilityV0\(env=env\)"):
        CertifyServiceLevel(old)

    def read_state(observation, info):
        return {"stock": observation[0], "pipeline": observation[1:]} | flows_of(old)

    world = shimmy.GymV21CompatibilityV0(env=old)
    assert_certified(world, described(45, lead_time=3), read_state, lambda _: old.LS[:, 0], 30, 0.8)


def test_the_chain_of_or_gymnasium_is_certified():
    envs = pytest.importorskip("or_gymnasium", reason="or-gymnasium is no test dependency")
    world = envs.InvManagementLostSalesEnv()

    def read_state(observation, info):
        return {"stocks": observation[:3], "pipelines": shipments_of(world)} | flows_of(world)

    system = SerialSystem(lead_times=[3, 6, 11], max_demand=45, event="unmet")
    assert_certified(world, system, read_state, lambda _: world.LS[:, 0], 30, 0.5)
