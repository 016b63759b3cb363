"""The facts about a complementarity problem that its kinds ask for."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from avex._caching import cached_property
from avex.auto.facts import Facts
from avex.core.splitting import InnerSplitting
from avex.linalg import compiled
from avex.linalg.backend import DistributedMatrix, Matrix
from avex.linalg.cost import Cost, diameter, dominance, factor_cost, products_per_factorization
from avex.linalg.directions import direction
from avex.linalg.matrices import is_symmetric
from avex.linalg.mirror import has_skew_constraints
from avex.linalg.small_kernels import LARGEST
from avex.methods.equilibrated import program_scales, two_sided_scales, unit_scales
from avex.methods.lcp.banded import bands_of
from avex.proofs.standard import StandardForm
from avex.splittings.iterative import ROUGHLY_DOMINANT, approximate_inverse

T = TypeVar("T")

# What a factorization counts as where the entries are not at hand.
_UNKNOWN_PRODUCTS = 500.0
# A solve by `Multilevel` takes as long as this many sweeps of SOR, on grids of 40,000 to a million points.
MULTIGRID_SWEEPS = 1300
# Where so few sweeps would do, they or conjugate gradients are done in under half the time of multigrid.
_FEW_SWEEPS = 200


def _of_the_matrix(compute: Callable[[Any], T]) -> "cached_property[T]":
    """A fact that still holds when the bounds move."""
    return cached_property(lambda self: self.problem.remembered(compute.__name__, lambda: compute(self)))


class ComplementarityFacts(Facts):
    @_of_the_matrix
    def cost(self) -> Cost:
        return factor_cost(self.problem.M)

    @_of_the_matrix
    def products_per_factorization(self) -> float:
        """How many iterations of a method such as conjugate gradients cost as much as a factorization."""
        return products_per_factorization(self.problem.M) if self.is_stored else _UNKNOWN_PRODUCTS

    @property
    def is_small(self) -> bool:
        return self.is_dense and self.size <= LARGEST

    @property
    def fits_a_tableau(self) -> bool:
        return self.is_stored and self.standard_size <= (3000 if self.is_dense else 2500)

    @property
    def is_elliptic(self) -> bool:
        """Whether M is large, sparse and nearly dominant, as from diffusion."""
        return self.is_large and self.is_roughly_dominant

    @property
    def is_boxed(self) -> bool:
        return bool(self.problem.space.all(self.problem.has_lower & self.problem.has_upper))

    @cached_property
    def is_tridiagonal(self) -> bool:
        """Whether M is tridiagonal, with a positive diagonal."""
        return self.is_stored and bands_of(self.problem) is not None

    @_of_the_matrix
    def _is_narrow_band(self) -> bool:
        """Whether M is sparse with so narrow a band that a factorization costs only a few products."""
        if self.is_dense or not self.is_stored:
            return False
        entries = self.problem.M.tocoo()
        return bool(np.abs(entries.row - entries.col).max(initial=0) <= max(2 * entries.nnz / self.size, 2))

    @cached_property
    def has_blocks(self) -> bool:
        """Whether the active set can have the entries of a block of M."""
        M = self.problem.M
        return self.is_stored or (not self.kinds["operator"] and type(M).block is not DistributedMatrix.block)

    @property
    def has_modulus_form(self) -> bool:
        """A distributed one cannot add the unknown that two bounds need."""
        has_both = self.problem.has_lower & self.problem.has_upper
        return not self.kinds["distributed"] or bool(self.problem.space.all(~has_both))

    @cached_property
    def is_large(self) -> bool:
        return (
            self.has_blocks
            and not (self.is_dense or self._is_narrow_band)
            and (self.size >= compiled.MIN_SIZE or self.factorization_is_expensive)
        )

    @property
    def products_pay(self) -> bool:
        """Whether M is large, or so widely linked that a factorization costs a hundred products."""
        return self.is_large or (
            self.is_stored and self.size >= 500 and self.products_per_factorization >= 100
        )

    @_of_the_matrix
    def is_roughly_dominant(self) -> bool:
        return self.has_positive_diagonal and dominance(self._even_matrix) <= ROUGHLY_DOMINANT

    @property
    def has_few_bounds(self) -> bool:
        bounded = np.count_nonzero(self.problem.has_lower | self.problem.has_upper)
        return bool(self.problem.space.sum(bounded) < 0.1 * self.size)

    @cached_property
    def scales(self) -> Any:
        """Those that even out the units, if the problem needs any."""
        return None if self.problem.rescaled else unit_scales(self.problem)

    @property
    def is_lopsided(self) -> bool:
        """Whether the rows need other scales than the columns do."""
        return not self.problem.rescaled and two_sided_scales(self.problem) is not None

    @property
    def is_a_scaled_program(self) -> bool:
        """Whether M is that of a linear or quadratic program only once its rows are in other units."""
        if self.has_positive_diagonal or self.problem.rescaled:
            return False
        return program_scales(self.problem) is not None

    @cached_property
    def _even_matrix(self) -> Matrix:
        return self.problem.M if self.scales is None else self.problem.scaled(*self.scales).M

    @_of_the_matrix
    def has_positive_diagonal(self) -> bool:
        """Whether the diagonal is that of a definite matrix, as far as it can be read."""
        return bool(
            self.kinds["operator"]
            or self.problem.space.all(self.problem.M.diagonal() == self.problem.weights)
        )

    @_of_the_matrix
    def is_symmetric(self) -> bool:
        return self.has_positive_diagonal and is_symmetric(self.problem.M, self.problem.weights)

    @_of_the_matrix
    def may_be_monotone(self) -> bool:
        """False if the diagonal shows that z'Mz can be negative, as with friction and in games."""
        if self.has_positive_diagonal or not self.is_stored:
            return True
        return has_skew_constraints(self.problem.M) or self.is_a_scaled_program

    @_of_the_matrix
    def has_zero_block(self) -> bool:
        """Whether all variables without a diagonal entry can be multipliers: no two are linked."""
        if not self.is_stored:
            return True
        rows = self.problem.M.diagonal() <= 0
        return not (self.problem.M @ (rows * direction(self.size, 0)))[rows].any()

    @_of_the_matrix
    def inverse(self) -> InnerSplitting | None:
        """A splitting whose one sweep nearly solves in linear time, if the diagonal is strong enough."""
        return approximate_inverse(self._even_matrix) if self.has_positive_diagonal else None

    @property
    def sweeps_pay(self) -> bool:
        """Whether SOR costs less than multigrid. Only a large problem, or many, repay loading Numba."""
        if self.problem.repeated:
            repays = self.size >= 500
        else:
            repays = self.size >= compiled.MIN_SIZE and not self._is_narrow_band
        if not (repays and self.is_stored) or self._is_network:
            return False
        return self._sweeps <= MULTIGRID_SWEEPS and compiled.kernels() is not None

    @property
    def is_quick_to_cross(self) -> bool:
        """Whether conjugate gradients carry a load across the graph of M in a few products."""
        return self.is_stored and self.is_symmetric and (self._is_network or self._sweeps <= _FEW_SWEEPS)

    @_of_the_matrix
    def _diameter(self) -> float:
        return diameter(self.problem.M)

    @property
    def _is_network(self) -> bool:
        """Whether M is like the conductances of a large graph in which all nodes are a few links apart.

        Such a matrix has only a few small eigenvalues, which slow sweeps down but not conjugate gradients.
        """
        if not (self.is_large and self.is_stored and self.has_positive_diagonal):
            return False
        is_weak = self._sweeps_by_sums > _FEW_SWEEPS  # The cheapest fact goes first.
        return is_weak and self.is_like_an_m_matrix and self._diameter <= 8 and self.is_symmetric

    @property
    def _sweeps(self) -> float:
        """How many SOR needs. The least sum of a row or column limits that, as does the graph's width."""
        if self._sweeps_by_sums < math.inf or not self.is_like_an_m_matrix or self._is_narrow_band:
            return self._sweeps_by_sums
        return 3.5 * self._diameter

    @_of_the_matrix
    def _sweeps_by_sums(self) -> float:
        M = self._even_matrix
        ones = np.ones(self.size)
        for side in (M, M.T):
            least = float((side @ ones / M.diagonal()).min())
            if least > (7 / MULTIGRID_SWEEPS) ** 2 and dominance(side) <= ROUGHLY_DOMINANT:
                return 7 / math.sqrt(least)
        return math.inf

    @_of_the_matrix
    def is_like_an_m_matrix(self) -> bool:
        """Whether M is nearly dominant, with next to nothing positive off its diagonal."""
        return self.is_roughly_dominant and (not self.is_stored or self._positive_share <= 0.05)

    @property
    def is_like_diffusion(self) -> bool:
        """Whether little is positive off the diagonal: 0.2 of it on a skewed mesh, but 0.6 in a plate."""
        return self.is_stored and self.is_symmetric and self._positive_share <= 0.4

    @_of_the_matrix
    def _positive_share(self) -> float:
        """The sum of the positive entries off the diagonal, over that of the diagonal."""
        M = self._even_matrix
        return float(np.maximum(M if self.is_dense else M.data, 0).sum() / M.diagonal().sum() - 1)

    @cached_property
    def standard_size(self) -> int:
        """The number of unknowns once all bounds are made z >= 0."""
        return StandardForm.exact(self.problem).size
