import pytest
import torch

from rampsight.training.optimiser import orthogonalised


@pytest.mark.parametrize("shape", [(8, 24), (24, 8)])
def test_a_step_is_about_as_long_in_the_weak_directions_of_a_gradient_as_in_the_strong(shape):
    u, _, v = torch.linalg.svd(torch.randn(shape, generator=torch.manual_seed(0)), full_matrices=False)
    step = u.T @ orthogonalised(u * torch.logspace(0, -1.5, 8) @ v) @ v.T
    assert 0.6 < step.diag().min() <= step.diag().max() < 1.25
    torch.testing.assert_close(step, step.diag().diag(), atol=1e-4, rtol=0)
