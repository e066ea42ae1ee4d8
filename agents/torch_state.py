"""What makes training with PyTorch repeat: one thread, and optimizers as plain arrays."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from threadpoolctl import threadpool_limits
from torch.optim.adamw import adamw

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


class AdamW:
    """PyTorch's own step, without its `Optimizer`, which takes seconds to import a compiler.

    Attributes:
        state_dict: The moments of each weight that has had a gradient, as an `Optimizer` has them.
    """

    def __init__(self, weights: Iterable[torch.Tensor], decay: float) -> None:
        self._weights, self._decay = list(weights), decay
        self.state_dict: dict[str, Any] = {"state": {}}

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Move the weights by their gradients, and clear those."""
        moved = {i: each for i, each in enumerate(self._weights) if each.grad is not None}
        state = self.state_dict["state"]
        for i in sorted(moved.keys() - state.keys()):
            moments = {name: torch.zeros_like(moved[i]) for name in ("exp_avg", "exp_avg_sq")}
            state[i] = {"step": torch.zeros(()), **moments}
        steps, means, squares = (
            [state[i][name] for i in moved] for name in ("step", "exp_avg", "exp_avg_sq")
        )
        weights = list(moved.values())
        adamw(
            weights, [each.grad for each in weights], means, squares, [], steps, fused=True,
            lr=rate, beta1=0.9, beta2=0.99, eps=1e-8, weight_decay=self._decay,
            amsgrad=False, maximize=False,
        )  # fmt: skip
        for each in weights:
            each.grad = None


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
