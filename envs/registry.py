"""The environment ids. This module is light, so that `import storagegym` is too."""

import gymnasium
import pettingzoo

# Each id's builder in `envs/scenarios`. A change that moves a score gets a new id beside the old.
SCENARIOS = {
    "Balancing-v0": "balancing:balancing",
    "DayNight-v0": "balancing:day_night",
    "Star-v0": "balancing:star",
    "Arbitrage-v0": "markets:arbitrage",
    "Colocated-v0": "markets:colocated",
    "FlexibleDemand-v0": "flexible:flexible_demand",
    "OneBus-v0": "generation:one_bus",
    "IEEE6-v0": "generation:ieee6",
    "IEEE9-v0": "generation:ieee9",
    "IEEE14-v0": "ieee14:ieee14",
    "RTS-v0": "rts:rts",
    "Feeder-v0": "feeder:feeder",
    "Reliability-v0": "reliability:reliability",
}
CUSTOM = ("Custom-v0",)  # these take `scenario=`


def register() -> None:
    """Add every id to Gymnasium's and PettingZoo's registries."""
    for name in (*SCENARIOS, *CUSTOM):
        gymnasium.register(
            f"storagegym/{name}",
            entry_point=f"{__package__}.single:StorageEnv",
            vector_entry_point=f"{__package__}.vector:StorageVectorEnv",
            kwargs={"source": name},
        )
        id_, module = f"storagegym/{name}", f"{__package__}.multiagent.parallel"
        pettingzoo.register("parallel", id_, f"{module}:parallel_env", kwargs={"source": name})
        pettingzoo.register("aec", id_, f"{module}:aec_env", kwargs={"source": name})
