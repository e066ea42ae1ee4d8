"""A policy in the user's own code, named `package.module:name` or `path/file.py:name`."""

import importlib
import inspect
import os
import runpy
import sys
from pathlib import Path
from typing import Any, NamedTuple

from ..grid.features import AnyScenario
from ..support.digests import code_digest, locate
from ..support.errors import InputError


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


def is_policy(thing: Any) -> bool:
    """Whether it is a policy, as against a class or a function that makes one."""
    return not inspect.isclass(thing) and callable(getattr(thing, "predict", None))


def instantiate(
    maker: Any, scenario: AnyScenario, action_mode: str | None, options: dict[str, Any]
) -> Any:
    """Call a class or a function with the public scenario and the action mode, if it takes them."""
    name = getattr(maker, "__name__", repr(maker))
    if not callable(maker):
        raise InputError(
            "A policy is a name, a run folder, package.module:name, an object with .predict or a "
            f"class or function that makes one, unlike {name}"
        )
    signature, keywords = inspect.signature(maker), dict(options)
    if mode := signature.parameters.get("action_mode"):
        keywords["action_mode"] = action_mode or (
            "power" if mode.default is mode.empty else mode.default
        )
    first = next(iter(signature.parameters.values()), None)
    takes_scenario = first is not None and first.name not in keywords and (
        first.name == "scenario"
        or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)
    )  # fmt: skip
    arguments = [scenario.public()] if takes_scenario else []
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"Cannot call {name}{signature}: {error}") from None
    policy = maker(*arguments, **keywords)
    if not is_policy(policy):
        raise InputError(f"{name} returned a {type(policy).__name__}, which has no .predict")
    return policy
