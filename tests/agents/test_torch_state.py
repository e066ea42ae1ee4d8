"""Our step of AdamW against PyTorch's optimizer."""

import pytest
import torch

from storagegym.agents.torch_state import AdamW, optimizer_arrays, restore_optimizer


@pytest.mark.slow
def test_it_goes_on_from_the_optimizers_stored_moments_as_the_optimizer_does():
    theirs = [torch.linspace(-1, 1, n).requires_grad_() for n in (3, 2, 5)]
    optimizer = torch.optim.AdamW(theirs, 0.1, (0.9, 0.99), weight_decay=0.3, fused=True)

    def learn(weights, step):
        for _ in range(4):
            (weights[0].exp().sum() * weights[2].square().sum()).backward()  # one has no gradient
            step()

    learn(theirs, lambda: (optimizer.step(), optimizer.zero_grad()))
    ours = [each.detach().clone().requires_grad_() for each in theirs]
    own = AdamW(ours, 0.3)
    restore_optimizer("it", own.state_dict, optimizer_arrays("it", optimizer.state_dict()))
    learn(theirs, lambda: (optimizer.step(), optimizer.zero_grad()))
    learn(ours, lambda: own.step(0.1))
    assert all(map(torch.equal, ours, theirs))
    assert own.state_dict["state"].keys() == {0, 2}
