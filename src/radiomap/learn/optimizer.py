"""Momentum whose steps are made orthogonal (Muon; Jordan and others, 2024), for convolutions.

On a processor every step is dear, and this needs far fewer of them than Adam. Torch's own takes only matrices and
works in bfloat16, which most processors emulate slowly.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

MOMENTUM, DECAY = 0.92, 0.03
QUINTIC = (3.4445, -4.775, 2.0315)


class Orthogonal(torch.optim.Optimizer):
    """Steps are scaled to about the size of Adam's, so that both can share a learning rate."""

    def __init__(self, weights: Iterable[Tensor], lr: float) -> None:
        super().__init__(weights, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                gradient = weight.grad.flatten(1)
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient))
                direction = orthogonal(gradient.lerp(momentum.lerp_(gradient, 1 - MOMENTUM), MOMENTUM))
                weight.mul_(1 - group["lr"] * DECAY)
                weight.sub_(direction.reshape(weight.shape), alpha=0.2 * max(gradient.shape) ** 0.5 * group["lr"])


def orthogonal(matrix: Tensor) -> Tensor:
    """The matrix with its singular values brought near to 1, by five Newton-Schulz steps."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonal(matrix.T).T
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), QUINTIC
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
