"""Released import paths of modules that have moved. Each gives the module at its new place."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "dispatch.kernels.callback": "support.jit.callback",
    "dispatch.kernels.turns": "support.jit.turns",
    "evaluation.adapter": "evaluation.policies.adapter",
    "evaluation.calls": "evaluation.policies.calls",
    "evaluation.entries": "evaluation.policies.entries",
    "evaluation.own_agent": "evaluation.policies.own_agent",
    "evaluation.saved": "controllers.learned",
    "evaluation.saved.agent": "controllers.learned.agent",
    "evaluation.saved.inputs": "controllers.learned.inputs",
    "evaluation.saved.loading": "controllers.learned.loading",
    "evaluation.saved.marginal": "controllers.learned.marginal",
    "evaluation.sb3_file": "evaluation.policies.sb3_file",
    "evaluation.training_setup": "evaluation.policies.training_setup",
    "evaluation.user_code": "evaluation.policies.user_code",
    "support.aside": "support.jit.aside",
    "support.bundle": "support.jit.bundle",
    "support.compiled": "support.jit.compiled",
    "support.kernel_cache": "support.jit.kernel_cache",
    "support.linking": "support.jit.linking",
    "support.spans": "support.jit.spans",
}
_PREFIX = "storagegym."


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        has_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if has_moved else None

    def exec_module(self, module: ModuleType) -> None:
        new_name = _PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(new_name)


def forward_old_paths() -> None:
    """Let `import` find each moved module under its old name too."""
    sys.meta_path.insert(0, _Forwarder())
