"""A training run: its checkpoints, its choice of the best agent, and resuming it."""

import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..controllers.base import Controller
from ..evaluation.saved.agent import SavedAgent
from ..grid.features import AnyScenario
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.files import write_text
from ..support.runs import WEIGHTS, read_arrays, write_arrays
from .recipes import Recipe

CHECKPOINT, CURVE = "checkpoint.npz", "curve.csv"


def require_training_extra() -> None:
    """Say what to install if training is not possible."""
    if not all(map(find_spec, ("stable_baselines3", "tensorboard"))):
        raise InputError(
            "Training needs Stable-Baselines3 and TensorBoard, which are the extra `train`. "
            'In a clone of storagegym, run: pip install ".[train]"'
        )


def fit(
    scenario: AnyScenario,
    recipe: Recipe,
    seed: int,
    folder: Path,
    judge: Callable[[Controller], float],
    progress: Callable[[float], None] | None = None,
) -> Array:
    """Train, or go on from the folder's checkpoint, and keep the agent that `judge` costs least.

    Returns a row for each checkpoint, from the untrained one: steps, CPU seconds and that cost.
    """
    from .learner import Learner

    began, learner = time.process_time(), Learner(scenario, recipe, seed)
    curve = np.zeros((0, 3))
    if (folder / CHECKPOINT).exists():
        state = read_arrays(folder / CHECKPOINT)
        try:
            curve = state.pop("curve")
            learner.restore(state)
        except (KeyError, IndexError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{folder / CHECKPOINT} does not fit the recipe ({error}). Delete it to start over"
            ) from None
        began -= curve[-1, 1]
    learner.log_to(folder / "tensorboard")
    for checkpoint in range(len(curve), recipe.checkpoints + 1):
        if checkpoint:
            learner.train_leg(checkpoint - 1)
        arrays = learner.actor()
        cost = judge(SavedAgent(scenario, None, recipe.algorithm, arrays))
        if cost < curve[:, 2].min(initial=np.inf):
            write_arrays(folder / WEIGHTS, arrays)
        curve = np.vstack([curve, [learner.steps, time.process_time() - began, cost]])
        learner.model.logger.record("validation/cost", cost)
        learner.model.logger.dump(learner.model.num_timesteps)
        write_arrays(folder / CHECKPOINT, learner.state() | {"curve": curve})
        if progress:
            progress(checkpoint / recipe.checkpoints)
    learner.model.logger.close()
    rows = (f"{steps:.0f},{seconds:.1f},{cost!r}\n" for steps, seconds, cost in curve.tolist())
    write_text(folder / CURVE, "steps,cpu_seconds,validation_cost\n" + "".join(rows))
    return curve
