"""What makes training with PyTorch repeat: one thread, and optimizers as plain arrays."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from ..support.arrays import Array


@contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and one thread gives the same run anywhere."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1, "blas"):  # NumPy's threads would spin between small products
            yield
    finally:
        torch.set_num_threads(before)


def optimizer_arrays(owner: str, state: dict[str, Any]) -> dict[str, Array]:
    """The moments in an optimizer's `state_dict`, named `owner/parameter/moment`."""
    return {
        f"{owner}/{index}/{name}": tensor.detach().numpy()
        for index, moments in state["state"].items()
        for name, tensor in moments.items()
    }


def restore_optimizer(
    owner: str, state: dict[str, Any], arrays: Mapping[str, Array]
) -> dict[str, Any]:
    """Put those moments back into a `state_dict`, and return it."""
    for key, array in arrays.items():
        first, *rest = key.split("/")
        if first == owner:
            state["state"].setdefault(int(rest[0]), {})[rest[1]] = torch.tensor(array)
    return state
