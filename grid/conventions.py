"""What differs between the versions of an environment. Other code reads a choice, not a number."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    """The choices of one version.

    Args:
        reward: The default reward.
        settlement_terminates: Whether a settled episode terminates. Otherwise it is truncated.
        hides_test_data: Whether ranges, scales and training forecasts come from the training data
            alone.
        derives_cost_scale: Whether rewards are scaled by the usual nodal prices. Otherwise the
            scale is a built-in scenario's own, or follows from the price range.
        damps_forecasts: Whether recorded forecasts share one period's weight in the observation.
        scores_by_week: Whether an evaluation knows each episode's week, and may repeat the weeks
            with new random draws.
        few_buses: The most buses for which a receding plan holds every line's limit from the start.
            The whole and the lazy form may pick different ones of equally good plans.
        derives_recipes: Whether a training recipe follows from the scenario. Otherwise it is looked
            up by the scenario's name.
        later_checkpoint_wins: Whether training keeps the later of two equally good checkpoints.
    """

    reward: str
    settlement_terminates: bool
    hides_test_data: bool
    derives_cost_scale: bool
    damps_forecasts: bool
    scores_by_week: bool
    few_buses: int
    derives_recipes: bool
    later_checkpoint_wins: bool


class Unstated(int):
    """The version of a scenario that names none. It is 0, and can be told from a stated 0."""


UNSTATED = Unstated(0)

CONVENTIONS = {
    0: Conventions(
        reward="cost",
        settlement_terminates=False,
        hides_test_data=False,
        derives_cost_scale=False,
        damps_forecasts=False,
        scores_by_week=False,
        few_buses=100,
        derives_recipes=False,
        later_checkpoint_wins=False,
    ),
    1: Conventions(
        reward="shaped",
        settlement_terminates=True,
        hides_test_data=True,
        derives_cost_scale=True,
        damps_forecasts=True,
        scores_by_week=True,
        few_buses=30,
        derives_recipes=True,
        later_checkpoint_wins=True,
    ),
}
