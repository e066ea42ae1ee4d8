"""The way to Ray: the user's cluster, or a local one that stays on loopback."""

import logging
import os
from typing import Any
from unittest.mock import patch

from ..errors import InputError

_LOCAL = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # On every system, this has Ray take the loopback address and not look for a route outwards.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}


def connect_ray(address: str | None = None, cpus: int | None = None) -> Any:
    """Connect to Ray, until `ray.shutdown()` or the program's end.

    A Ray that is already initialised is used as it is.

    Args:
        address: The cluster to join. Without one, or with `local`, a Ray starts on this machine.
        cpus: The cores of a Ray that starts here.

    Returns:
        The module `ray`.
    """
    try:
        import ray
    except ImportError:
        raise InputError(
            "This needs Ray, which comes with the extra `ray`. "
            'In storagegym\'s folder, run: pip install ".[ray]"'
        ) from None
    if address is not None and not (isinstance(address, str) and address):
        raise InputError(f"A Ray address is text, such as auto or host:6379, not {address!r}")
    if ray.is_initialized():
        return ray
    if address in (None, "local"):
        _start(ray, cpus)
        return ray
    try:
        ray.init(address=address, logging_level=logging.ERROR)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot join a Ray cluster at {address!r}: {error}") from None
    return ray


def _start(ray: Any, cpus: int | None) -> None:
    """Start a Ray that neither listens nor calls beyond this machine.

    Settings cannot do this (Ray 2.61), so two private names are patched. The API server always
    starts, and asks three clouds' metadata addresses before it looks at whether usage statistics
    are off; tasks and actors do not need it. The loopback setting is read when Ray is imported,
    which the caller may have done. Declaring no TPU stops the other metadata request.
    """
    with (
        patch.dict(os.environ, _LOCAL),
        patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False),
        patch("ray._private.node.Node.start_api_server"),
    ):
        ray.init(
            address="local",
            num_cpus=cpus,
            resources={"TPU": 0},
            include_dashboard=False,
            logging_level=logging.ERROR,
        )
