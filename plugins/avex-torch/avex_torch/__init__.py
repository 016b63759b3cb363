"""The batch solvers of avex as differentiable PyTorch functions."""

from avex_torch.errors import UnsolvedError
from avex_torch.layers import solve, solve_lcp

__all__ = ["UnsolvedError", "solve", "solve_lcp"]
