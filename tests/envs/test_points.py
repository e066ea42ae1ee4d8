"""Texas's pricing points."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import storagegym as sg
from storagegym.envs.scenarios import shipped
from storagegym.support.errors import InputError

TEXAS = "storagegym/Texas-v1"


def is_in_the_data(prices, year, point):
    """Whether these prices follow each other in that year at that point."""
    data = shipped.arrays("ercot")
    cents = data["cents"][year - 2021, data["points"].tolist().index(point)]
    stretches = np.lib.stride_tricks.sliding_window_view(cents, len(prices))
    return (stretches == np.rint(100 * np.array(prices))).all(axis=1).any()


@pytest.mark.parametrize(
    ("split", "year", "points"),
    [("train", 2021, {"HB_WEST", "HB_NORTH"}), ("test", 2022, {"HB_PAN", "LZ_CPS"})],
)
def test_info_names_the_point_whose_prices_an_episode_has(split, year, points):
    options = {"points": "HB_WEST, HB_NORTH", "test_points": ["LZ_CPS", "HB_PAN"], "horizon": 24}
    env, met = gym.make(TEXAS, split=split, **options), set()
    for seed in range(6):
        met.add(point := env.reset(seed=seed)[1]["point"])
        infos = [env.step([0.0])[-1] for _ in range(24)]
        assert {info["point"] for info in infos} == {point}
        assert is_in_the_data([info["price"][0] for info in infos], year, point)
    assert met == points


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_each_copy_has_the_point_of_a_single_environment(mode):
    batch = gym.make_vec(TEXAS, 4, horizon=1, autoreset_mode=mode)
    singles = [gym.make(TEXAS, horizon=1) for _ in range(4)]
    first = [env.reset(seed=i)[1]["point"] for i, env in enumerate(singles)]
    second = [env.reset()[1]["point"] for env in singles]
    assert list(batch.reset(seed=0)[1]["point"]) == first != second
    info = batch.step(np.zeros((4, 1)))[-1]
    assert list(info.get("final_info", info)["point"]) == first
    if mode is AutoresetMode.NEXT_STEP:
        info = batch.step(np.zeros((4, 1)))[-1]
    assert list(info["point"]) == second
    assert info["_point"].all()


def test_an_unknown_point_is_refused():
    with pytest.raises(InputError, match="HB_WEST"):
        sg.make_scenario("Texas-v1", points=["HB_WESTT"])
