"""`storagegym list`."""

import inspect

from ..console import print_table


def run() -> None:
    """List the scenarios with their options, and the policies."""
    from ...controllers.catalog import CONTROLLERS, controller_class
    from ...envs.catalog import FIXED, builder
    from ...envs.registry import SCENARIOS, version_of

    newest = [name for name in SCENARIOS if version_of(name)]
    for kind, names, find, skipped in (
        ("Scenario", newest, builder, (*FIXED, "horizon")),
        ("Policy", CONTROLLERS, controller_class, ("scenario", "action_mode")),
    ):
        rows = []
        for name in names:
            options = inspect.signature(find(name)).parameters.values()
            shown = (f"{each.name}={each.default}" for each in options if each.name not in skipped)
            rows.append((name, (find(name).__doc__ or "").splitlines()[0], " ".join(shown)))
        print_table((kind, "What it is", "Options"), rows, left=(0, 1, 2))
    print("The first versions keep their observations, rewards and scores:")
    print(" ".join(name for name in SCENARIOS if name not in newest))
