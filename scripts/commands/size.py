"""`storagegym size`."""

from pathlib import Path
from typing import Annotated

import typer

from ...support.options import parse_value
from ..console import (
    EpisodesOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    parse_options,
    print_table,
    progress_bar,
)


def run(
    scenario: ScenarioArgument,
    policy: Annotated[str, typer.Argument(help="As for evaluate, or clairvoyant.")],
    capital_cost: Annotated[
        float,
        typer.Option(help="Of a MWh of capacity, for a period, or for a whole discounted episode."),
    ],
    most: Annotated[
        str | None,
        typer.Option(metavar="MWH[,MWH...]", help="The largest capacities. By default twice each."),
    ] = None,
    scale_rates: Annotated[
        bool, typer.Option("--scale-rates", help="Let the rate limits grow with the capacities.")
    ] = False,
    episodes: EpisodesOption = None,
    seed: SeedOption = 0,
    options: SetOption = None,
    out: Annotated[Path, typer.Option(help="The folder for the plot.")] = Path("results/size"),
) -> None:
    """Find the capacities that minimise capital plus operating cost."""
    from ...envs.catalog import configure
    from ...evaluation.doubts import warn_about
    from ...evaluation.sizing import size_storage

    settings = parse_options(options)
    warn_about(scenario, settings)
    built = configure(scenario, settings)[0]
    limits = None if most is None else parse_value(f"[{most}]" if "," in most else most)
    with progress_bar("sizing") as progress:
        found = size_storage(
            scenario, policy, capital_cost, limits, scale_rates=scale_rates, episodes=episodes,
            seed=seed, progress=progress, **settings,
        )  # fmt: skip
    rows = [
        (f"capacity of {storage.name or storage.place}, MWh", f"{size:.4g}")
        for storage, size in zip(built.storages, found.capacities, strict=True)
    ]
    rows += [
        ("operating cost", f"{found.operating_cost:.6g}"),
        ("capital cost", f"{found.capital:.6g}"),
        ("value of storage", "{:.4g} ({:.4g} to {:.4g})".format(*found.value)),
        ("net value", f"{found.value.value - found.capital:.4g}"),
    ]
    print_table((policy, "on the test episodes"), rows, built.name)
    found.save(out, f"{built.name} under {policy}")
    print(f"Saved in {out}: size.png and size.csv")
