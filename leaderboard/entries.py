"""From a name, a run folder or an object to a policy."""

import os
from pathlib import Path
from typing import Any, Protocol

from ..controllers.catalog import CONTROLLERS, make_controller
from ..envs.catalog import make_scenario
from ..envs.observation import AnyScenario
from ..grid.compiled import Array
from ..grid.errors import InputError, NotApplicable
from ..grid.options import parse_value


class Policy(Protocol):
    """Anything with Stable-Baselines3's batched `predict`. It may state its `action_mode`."""

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]: ...


Entry = Policy | str | os.PathLike[str]


def make_policy(entry: Entry, env: Any, /, **options: Any) -> Policy:
    """Build a policy for an environment, in its action mode.

    Args:
        entry: A controller's name, or the folder of a trained agent. A name may carry options, as
            in `omg+tuning=minS`.
        env: Any face of the environment, however wrapped; or a scenario or its id.
        options: The controller's own. With a scenario or an id, `action_mode` too.
    """
    action_mode = options.pop("action_mode", None)
    if isinstance(env, str | os.PathLike | AnyScenario):
        return build(entry, make_scenario(env), action_mode, options)
    if hasattr(env, "get_attr") and not hasattr(env.unwrapped, "settings"):
        scenario, settings = (env.get_attr(name)[0] for name in ("scenario", "settings"))
    else:
        inner = getattr(env, "unwrapped", env)
        if not hasattr(inner, "settings") and hasattr(inner, "call"):
            inner = inner.call("unwrapped")[0]
        if not hasattr(inner, "settings"):
            raise InputError(f"make_policy needs a storagegym environment, not {env!r}")
        scenario, settings = inner.scenario, inner.settings
    if action_mode not in (None, settings.action_mode):
        raise InputError(f"The environment's action_mode is {settings.action_mode!r}")
    return build(entry, scenario, settings.action_mode, options)


def build(
    entry: Entry,
    scenario: AnyScenario,
    action_mode: str | None,
    options: dict[str, Any] | None = None,
) -> Policy:
    """The policy for a scenario. Without an `action_mode`, it takes the policy's own."""
    options = dict(options or {})
    if not isinstance(entry, str | os.PathLike):
        if not callable(getattr(entry, "predict", None)):
            raise InputError(f"A policy is a name, a run folder or has .predict, unlike {entry!r}")
        own = getattr(entry, "action_mode", action_mode)
        if action_mode not in (None, own):
            raise NotApplicable(f"This policy acts in {own} mode, not in {action_mode} mode")
        return entry
    name, *pairs = str(entry).split("+")
    if not (isinstance(entry, str) and name in CONTROLLERS) and _is_path(entry):
        from ..agents.saving import load_run

        return load_run(Path(entry), scenario, action_mode)
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"Policy {entry!r}: an option is written +name=value, not +{pair}")
        options.setdefault(key, parse_value(text))
    return make_controller(name, scenario, action_mode or "power", **options)


def _is_path(entry: str | os.PathLike[str]) -> bool:
    return not isinstance(entry, str) or os.path.exists(entry) or "/" in entry or os.sep in entry
