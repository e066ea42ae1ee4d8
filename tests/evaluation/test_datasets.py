"""`storagegym dataset`, read back by Minari itself."""

import numpy as np
import pytest

from helpers import command
from storagegym.envs.calibration import TRAINING_SEED

minari = pytest.importorskip("minari")


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


@pytest.mark.parametrize(("name", "policy"), [("Texas-v1", "mpc"), ("Star-v1", "greedy")])
def test_the_recorded_actions_give_the_recorded_episode_again(name, policy):
    options = "--episodes", 2, "--noise", 0.3, "--set", "horizon=6"
    assert command("dataset", name, policy, *options) == 0
    dataset = minari.load_dataset(f"storagegym/{name.lower()}/{policy}-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (2, 12)
    seed = int(next(iter(dataset.storage.get_episode_metadata([1])))["seed"])
    env, episode = dataset.recover_environment(), dataset[1]
    assert seed >= TRAINING_SEED
    assert env.unwrapped.settings.split == "train"
    env.reset(seed=seed)
    observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
    np.testing.assert_array_equal(observations, episode.observations[1:])
    np.testing.assert_allclose(rewards, episode.rewards)


def test_an_existing_dataset_is_kept_and_a_bad_name_refused(capsys):
    words = "dataset", "Star-v1", "idle", "--set", "horizon=3", "--episodes"
    assert [command(*words, count) for count in (1, 2)] == [0, 2]
    assert "exists already" in capsys.readouterr().err
    assert minari.load_dataset("storagegym/star-v1/idle-v0").total_episodes == 1
    assert command(*words, 1, "--name", "../outside-v0") == 2
    assert "group/name-v0" in capsys.readouterr().err
