"""Pickling an object for another Python process of the same user."""

import io
import sys
from contextlib import ExitStack
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle


class Package(NamedTuple):
    """A pickle, and the modules whose classes and functions it uses."""

    data: bytes
    modules: set[str]


def pack(value: Any) -> Package:
    """Code goes by name where the other process can import it, and whole where it cannot."""
    data = io.BytesIO()
    with ExitStack() as undo:
        pickler = _Pickler(data, undo)
        pickler.dump(value)
    return Package(data.getvalue(), pickler.modules)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, undo: ExitStack) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self._undo = undo

    def reducer_override(self, thing: Any) -> Any:
        name = thing.__module__ if isinstance(thing, type | FunctionType) else None
        if name in sys.modules and name not in self.modules and name != "__main__":
            self.modules.add(name)
            if _is_stray(name) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self._undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return super().reducer_override(thing)


def _is_stray(name: str) -> bool:
    """Whether a module was loaded from a file that is not on the import path, as tests are."""
    top, source = name.partition(".")[0], getattr(sys.modules[name], "__file__", None) or ""
    return source.endswith(".py") and not any(each.find_spec(top, None) for each in sys.meta_path)
