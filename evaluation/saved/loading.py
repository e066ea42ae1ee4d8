"""Loading a run folder as a policy."""

from pathlib import Path
from typing import Any

import numpy as np

from ...controllers.base import Controller
from ...controllers.catalog import make_controller
from ...grid.features import AnyScenario
from ...support.checks import one_of
from ...support.errors import InputError, NotApplicable
from ...support.runs import RECIPE, WEIGHTS, read_arrays, read_recipe
from .agent import ALGORITHMS, SavedAgent


def load_run(folder: Path, scenario: AnyScenario, action_mode: str | None = None) -> Controller:
    """The policy in a run folder, by default in the action mode that it was trained in."""
    recipe = read_recipe(folder)
    algorithm = recipe.get("algorithm")
    one_of(f"algorithm in {folder / RECIPE}:", algorithm, (*ALGORITHMS, "sddp"))
    if recipe.get("scenario_name") != scenario.name:
        raise NotApplicable(f"It was trained on {recipe.get('scenario_name')}, not {scenario.name}")
    arrays = read_arrays(folder / WEIGHTS)
    try:
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("not all its numbers are finite")
        if algorithm == "sddp":
            planner: Any = make_controller("sddp", scenario, action_mode or "power")
            return planner.load(arrays)
        actor = SavedAgent(scenario, action_mode, str(algorithm), arrays)
        actor.predict(np.zeros(actor.observer.size, np.float32))
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / WEIGHTS} does not hold a {algorithm} policy: {error}"
        ) from None
    return actor
