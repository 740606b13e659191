"""Muon (Jordan et al. 2024) for the layers that mix channels, and Adam for the other weights.

Muon takes an equal step in every direction of a layer's gradient, so it gets further than Adam in the few
thousand steps that a CPU can afford. PyTorch's own always works in bfloat16, which many CPUs have to emulate.
"""

from typing import Any

import torch
from torch import Tensor, nn

MOMENTUM = 0.9
MATRIX_RATE = 8.0  # a matrix moves by this many times the learning rate, as a share of its own size
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # a quintic that pulls every singular value towards 1
_ROUNDS = 4
_LARGEST = 200_000  # weights in a matrix; orthogonalising a larger one costs more than the step itself


def orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors, with singular values of about 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix


class Optimiser:
    def __init__(self, network: nn.Module, backbone_rate: float, dtype: torch.dtype) -> None:
        """`dtype` is that in which steps are orthogonalised."""
        self._dtype = dtype
        self._matrices: list[tuple[Tensor, float]] = []
        others: dict[float, list[Tensor]] = {}
        for name, weight in network.named_parameters():
            share = backbone_rate if name.startswith("backbone.") else 1.0
            if (
                weight.requires_grad
                and weight.ndim == 4
                and min(weight.shape[:2]) > 3
                and weight.numel() < _LARGEST
            ):
                self._matrices.append((weight, share))
            elif weight.requires_grad:
                others.setdefault(share, []).append(weight)
        self._momenta = [torch.zeros_like(weight).flatten(1) for weight, _ in self._matrices]
        self._sizes = [weight.detach().norm() for weight, _ in self._matrices]
        groups = [{"params": weights, "share": share} for share, weights in others.items()]
        self._adam = torch.optim.Adam(groups, betas=(MOMENTUM, 0.99), fused=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for (weight, share), momentum, size in zip(self._matrices, self._momenta, self._sizes, strict=True):
            assert weight.grad is not None
            gradient = weight.grad.flatten(1)
            ahead = gradient.lerp(momentum.lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
            direction = orthogonalised(ahead.to(self._dtype)).float()
            direction *= size / (direction.norm() + 1e-12)
            weight.sub_(direction.reshape(weight.shape), alpha=MATRIX_RATE * rate * share)
            weight *= size / weight.norm()  # in place of weight decay: no layer here is normalised
        for group in self._adam.param_groups:
            group["lr"] = rate * group["share"]
        self._adam.step()

    def state_dict(self) -> dict[str, Any]:
        return {"momenta": self._momenta, "sizes": self._sizes, "adam": self._adam.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for mine, saved in zip(self._momenta + self._sizes, state["momenta"] + state["sizes"], strict=True):
            mine.copy_(saved)
        self._adam.load_state_dict(state["adam"])
