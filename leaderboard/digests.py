"""Short hashes that change when a scenario, a run folder or a module's code does."""

import ast
import dataclasses
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from importlib.machinery import PathFinder
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..envs.observation import AnyScenario

_MANTISSA = 2.0**30  # the last bits of a computed figure may differ between machines


def digest(parts: Iterable[str | bytes]) -> str:
    """A hash of the parts, in order."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:20]


def fingerprint(scenario: AnyScenario) -> str:
    """A hash of a scenario's figures and data, to nine digits, however it was made."""
    return digest(_parts(scenario))


def _parts(value: Any) -> Iterator[str | bytes]:
    if dataclasses.is_dataclass(value):
        yield type(value).__name__
        for field in dataclasses.fields(value):
            parts = list(_parts(getattr(value, field.name)))
            # Defaults are left out, so that a field added by a later release changes no hash.
            if field.name != "notes" and parts != list(_parts(field.default)):
                yield from (field.name, *parts)
    elif isinstance(value, Mapping):
        yield from _parts(list(value.items()))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _parts(item)
    elif isinstance(value, Real | np.ndarray):
        mantissa, exponent = np.frexp(np.asarray(value, dtype=float))
        rounded = np.ldexp(np.rint(mantissa * _MANTISSA) / _MANTISSA, exponent) + 0.0
        yield from (str(np.shape(value)), np.asarray(rounded, dtype="<f8").tobytes())
    else:
        yield repr(value)


def locate(module: str) -> Path | None:
    """The file that importing the module would run, found without running any."""
    top, *rest = module.split(".")
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    folders = spec and spec.submodule_search_locations
    for name in rest:
        spec = PathFinder.find_spec(name, list(folders)) if folders else None
        folders = spec and spec.submodule_search_locations
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def code_digest(module: str, file: Path | None = None) -> str:
    """A hash of a module and all that it imports, but for other installed libraries."""
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    sources: dict[str, bytes] = {}
    waiting, seen, own = [module], {module}, module.partition(".")[0]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if top != own and top in sys.stdlib_module_names:
            continue
        path = file if file and name == module else locate(name)
        if path is None or (top != own and any(map(path.is_relative_to, libraries))):
            continue
        sources[name] = path.read_bytes() if path.is_file() else b""
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        found = (_imports(sources[name], package) | {package or name}) - seen
        seen |= found
        waiting += found
    return digest(sources[name] for name in sorted(sources))


@lru_cache(1024)
def _imports(source: bytes, package: str) -> frozenset[str]:
    """The names in the source's import statements that may be modules."""
    names = set()
    try:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    except (SyntaxError, ValueError, ImportError):
        pass  # running it will say what is wrong
    return frozenset(names)
