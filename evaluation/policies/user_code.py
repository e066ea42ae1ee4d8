"""Finding the user's code, as `package.module:name` or `path/file.py:name`, and its policy."""

import importlib
import inspect
import os
import runpy
import sys
from pathlib import Path
from typing import Any, NamedTuple

from ...envs.catalog import make_scenario
from ...envs.registry import CUSTOM
from ...grid.features import AnyScenario
from ...support.digests import code_digest, locate
from ...support.errors import InputError, NotApplicable
from .calls import has_predict, is_module
from .own_agent import Agent

_STATEMENTS = ("trained_on", "price_range", "wrap", "fold")  # options that describe an agent


class Reference(NamedTuple):
    """Where an object is. A module may lie in the working folder, and a file may import its own
    neighbours."""

    module: str
    name: str

    @classmethod
    def parse(cls, text: str) -> "Reference | None":
        """The reference that the text spells, if it spells one."""
        module, colon, name = text.rpartition(":")
        if colon and _is_dotted(name) and (module.endswith(".py") or _is_dotted(module)):
            return cls(module, name)
        return None

    def digest(self) -> str:
        """A hash of the module's code, which is not run."""
        file = self._find()
        return code_digest(file.stem if self.module.endswith(".py") else self.module, file)

    def load(self) -> Any:
        """Import the object."""
        file = self._find()
        if not self.module.endswith(".py"):
            found = importlib.import_module(self.module)
        elif locate(file.stem) == file:
            found = importlib.import_module(file.stem)
        else:  # another module has its name
            found = type(sys)(file.stem)
            vars(found).update(runpy.run_path(str(file)))
        for part in self.name.split("."):
            if not hasattr(found, part):
                raise InputError(f"{self.module} has no {self.name!r}")
            found = getattr(found, part)
        return found

    def _find(self) -> Path:
        file = Path(self.module).resolve() if self.module.endswith(".py") else None
        folder = str(file.parent) if file else os.getcwd()
        if folder not in sys.path:
            sys.path.append(folder)
        importlib.invalidate_caches()
        file = file or locate(self.module)
        if file is None or not (file.is_file() or file.suffix != ".py"):
            raise InputError(f"Policy {':'.join(self)!r}: there is no module {self.module!r}")
        return file


def _is_dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def is_entry(thing: Any) -> bool:
    """Whether an object can be a policy, or make one."""
    return isinstance(thing, Agent) or has_predict(thing) or callable(thing)


def instantiate(
    thing: Any, scenario: AnyScenario, action_mode: str | None, options: dict[str, Any]
) -> Any:
    """An `Agent` or an object with `predict`, from a model, a `.zip` or what makes a policy.

    `action_mode` is the evaluation's. The options go to a maker, but for those that `Agent` takes.
    """
    if not (is_entry(thing) or isinstance(thing, Path)):
        raise InputError(
            "A policy is a name, a run folder, a .zip, package.module:name, an object with "
            f".predict, a function of observations, or what makes one of these, unlike {thing!r}"
        )
    options, maker = dict(options), _may_be_maker(thing)
    stated = {"action_mode": options.pop("action_mode", None)}
    for key in _STATEMENTS:
        if key in options and not (maker and _takes(thing, key)):
            stated[key] = options.pop(key)
    if maker:
        mode = stated["action_mode"] or action_mode
        thing, given, remark = _make(thing, scenario, mode, options)
        silent = not hasattr(thing, "action_mode") and not isinstance(thing, Agent)
        if silent and (not has_predict(thing) or given != (action_mode or "power")):
            stated["action_mode"] = stated["action_mode"] or given
        if remark:
            agent = _describe(thing, scenario, stated)
            agent._remark = remark
            return agent
    elif options:
        raise InputError(f"The policy is already built, so it takes no option {min(options)!r}")
    is_stated = any(value is not None for value in stated.values())
    if isinstance(thing, Agent) and is_stated:
        raise InputError("The policy is an Agent already, so state how it was trained there")
    if isinstance(thing, Agent) or (has_predict(thing) and not is_stated):
        return thing
    return _describe(thing, scenario, stated)


def _describe(model: Any, scenario: AnyScenario, stated: dict[str, Any]) -> Agent:
    if isinstance(wrap := stated.get("wrap"), str) and (reference := Reference.parse(wrap)):
        stated["wrap"] = reference.load()
    if stated.get("trained_on") in CUSTOM:
        stated["trained_on"] = make_scenario(stated["trained_on"], scenario=scenario)
    return Agent(model, **stated)


def _first_parameter(function: Any) -> inspect.Parameter | None:
    return next(iter(inspect.signature(function).parameters.values()), None)


def _takes(function: Any, key: str) -> bool:
    found = inspect.signature(function).parameters
    return key in found or any(each.kind is each.VAR_KEYWORD for each in found.values())


def _may_be_maker(thing: Any) -> bool:
    """A function whose first parameter is `obs` or `observation` is a policy by itself."""
    if isinstance(thing, Agent | Path) or has_predict(thing) or is_module(thing):
        return False
    try:
        first = _first_parameter(thing)
    except ValueError:  # compiled code may have no signature
        return False
    seen = first is not None and first.name in ("obs", "observation", "observations")
    return inspect.isclass(thing) or not seen


def _make(
    maker: Any, scenario: AnyScenario, action_mode: str | None, options: dict[str, Any]
) -> tuple[Any, str | None, str]:
    """Call a class or a function with the public scenario and the action mode, if it takes them.

    Return the policy and the mode that it was given. A function whose signature leaves it open,
    and that makes no policy of a scenario, is itself the policy: then say what happened.
    """
    name = getattr(maker, "__name__", repr(maker))
    signature, keywords = inspect.signature(maker), dict(options)
    if mode := signature.parameters.get("action_mode"):
        keywords["action_mode"] = action_mode or (
            "power" if mode.default is mode.empty else mode.default
        )
    first = _first_parameter(maker)
    takes_scenario = first is not None and first.name not in keywords and (
        first.name == "scenario"
        or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)
    )  # fmt: skip
    arguments = [scenario.public()] if takes_scenario else []
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"Cannot call {name}{signature}: {error}") from None
    certain = (
        inspect.isclass(maker) or keywords or not arguments or "scenario" in signature.parameters
    )
    try:
        policy = maker(*arguments, **keywords)
    except Exception as error:
        if certain or isinstance(error, NotApplicable):
            raise
        return maker, None, f"Given the scenario: {type(error).__name__}: {error}"
    if is_entry(policy) and not inspect.isclass(policy):
        return policy, keywords.get("action_mode"), ""
    fault = f"returned a {type(policy).__name__}, which has no .predict"
    if certain:
        raise InputError(f"{name} {fault}")
    return maker, None, f"Given the scenario, it {fault}"
