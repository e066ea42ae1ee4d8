"""Short hashes that change when a module's code does."""

import ast
import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path


def digest(parts: Iterable[str | bytes]) -> str:
    """A hash of the parts, in order."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:20]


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


def code_digest(module: str, file: Path | None = None, whole_library: bool = True) -> str:
    """A hash of a module and all that it imports, but for installed libraries.

    If the module is in a library itself, `whole_library` follows its imports within that one.
    """
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    sources: dict[str, bytes] = {}
    waiting, seen, own = [module], {module}, module.partition(".")[0]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        counts = name == module or (whole_library and top == own)
        if not counts and top in sys.stdlib_module_names:
            continue
        path = file if file and name == module else locate(name)
        if path is None or (not counts and any(map(path.is_relative_to, libraries))):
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
        for node in _statements(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    except (SyntaxError, ValueError, ImportError):
        pass  # running it will say what is wrong
    return frozenset(names)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Those within a node at any depth. It passes over expressions, which are most of a tree."""
    for field in ("body", "orelse", "finalbody", "handlers", "cases"):
        for each in getattr(node, field, ()):
            yield each
            yield from _statements(each)
