"""The kinds of complementarity problem, and what the default tries on each. docs/default.md has the table."""

from collections.abc import Iterator
from typing import Any

from avex.auto.budget import Budget
from avex.auto.complementarity_facts import MULTIGRID_SWEEPS, ComplementarityFacts
from avex.auto.table import Kind, Rules
from avex.core.method import OuterMethod
from avex.core.rules import Divergence
from avex.core.stopping import StoppingRule
from avex.linalg import compiled
from avex.methods.anderson import Anderson
from avex.methods.douglas_rachford import DouglasRachford
from avex.methods.equilibrated import Equilibrated
from avex.methods.fallback import Stage
from avex.methods.lcp.active_set import ActiveSet
from avex.methods.lcp.banded import Banded
from avex.methods.lcp.coordinate_descent import CoordinateDescent
from avex.methods.lcp.equalities import equalities_of
from avex.methods.lcp.extragradient import Extragradient
from avex.methods.lcp.interior_point import InteriorPoint
from avex.methods.lcp.lemke import Lemke
from avex.methods.lcp.multilevel import Multilevel
from avex.methods.lcp.pivoting import Pivoting
from avex.methods.lcp.projected_cg import ProjectedCG
from avex.methods.lcp.psor import PSOR
from avex.methods.modulus import Modulus
from avex.methods.proving import Exhaustion, Relaxation
from avex.methods.wrapper import Dense
from avex.proofs.exhaustion import is_exhaustible
from avex.splittings.amg import AMG
from avex.splittings.iterative import Iterative

# Budgets, in factorizations. The active set takes one a step, and the interior point about 20 in all.
_A_SHORT_TRY = 5
_AN_INTERIOR_POINT = 20
_MANY_GUESSES = Budget(_AN_INTERIOR_POINT, is_steady=False)
# On an M-matrix the active set cannot cycle, and a block costs a fraction of a step of the interior point.
_ON_AN_M_MATRIX = Budget(60, is_steady=False)
# A guess that breaks the constraints gives a singular block, and a residual that leaps.
_A_FEW_GUESSES = Budget(6, is_steady=False) | Divergence(100)

# Budgets, in steps. Sweeps that stand in for multigrid get about ten times its work.
_WITHOUT_MULTIGRID = Budget(300)
_ON_ONE_FACTORIZATION = Budget(50)
# The last stage has no other to give way to.
_TO_THE_END = Budget(12_000)

# The products, or the sweeps, in one step of the methods that need no factors.
_PRODUCTS = 25
_SWEEPS = 40

_PIVOTS = "pivoting needs neither a definite nor a regular matrix"
_NO_GRIDS = "PyAMG is absent; the extra `amg` (`python -m pip install -U pyamg`) makes such a solve fast"

_ELIMINATION = Stage(Banded(), reason="elimination is exact for a tridiagonal M-matrix")


def _a_multigrid_solve(sweeps_a_step: int) -> Budget:
    """The first sweeps only carry a front across the grid, so their rate says nothing."""
    return Budget(MULTIGRID_SWEEPS / sweeps_a_step, is_steady=False)


def _equilibrated(facts: ComplementarityFacts, method: OuterMethod) -> OuterMethod:
    return Equilibrated(method) if facts.scales or facts.is_a_scaled_program else method


def _active_set(facts: ComplementarityFacts, budget: StoppingRule = _MANY_GUESSES) -> Stage:
    splitting = Iterative() if facts.factorization_is_expensive and facts.inverse else facts.solver
    reason = "it is exact once the bound variables are known"
    return Stage(_equilibrated(facts, ActiveSet()), splitting, give_up=budget, reason=reason)


def _products(
    facts: ComplementarityFacts,
    factorizations: int = _AN_INTERIOR_POINT,
    reason: str = "products with M suffice, if it is monotone",
) -> Stage:
    """The cheapest method that needs no factors, for the work of so many factorizations."""
    has_energy = facts.is_symmetric or equalities_of(facts.problem) is not None
    method = ProjectedCG(_PRODUCTS) if has_energy else Extragradient(_PRODUCTS // 2)
    steps = factorizations * facts.products_per_factorization / _PRODUCTS
    # In diffusion the residual stands still until the load has spread, so its early rate says nothing.
    return Stage(method, give_up=Budget(steps, is_steady=not facts.is_like_diffusion), reason=reason)


def small(facts: ComplementarityFacts) -> Iterator[Stage]:
    if compiled.is_installed():
        yield Stage(Pivoting(), reason=Pivoting.reason)
    if facts.may_be_monotone:
        yield _active_set(facts)
    yield Stage(Lemke(paths=1 if facts.may_be_monotone else 5), reason=_PIVOTS)


def line(facts: ComplementarityFacts) -> Iterator[Stage]:
    yield _ELIMINATION


def operator(facts: ComplementarityFacts) -> Iterator[Stage]:
    yield _products(facts)
    if facts.is_small_operator:
        yield Stage(Dense(facts.default), reason="so small an operator can be factored")
    elif facts.has_modulus_form:
        yield Stage(_equilibrated(facts, Modulus(facts.default)), reason="M is known only by its products")


def not_monotone(facts: ComplementarityFacts) -> Iterator[Stage]:
    if facts.is_boxed or not facts.fits_a_tableau:
        yield _products(facts, reason="projected steps often settle in a corner of the bounds")
    if facts.fits_a_tableau:
        yield Stage(Lemke(paths=5), reason=_PIVOTS)
    yield _active_set(facts)


def constrained(facts: ComplementarityFacts) -> Iterator[Stage]:
    if facts.solver is not None:
        yield _products(facts)
    elif facts.problem.repeated or facts.is_dense:  # The start is good, or a block is far cheaper than M.
        yield _active_set(facts)
    elif facts.has_zero_block:  # In a linear program, nearly every guess gives a singular block.
        yield _active_set(facts, _A_FEW_GUESSES)


def dense(facts: ComplementarityFacts) -> Iterator[Stage]:
    if facts.is_symmetric and facts.size >= 300:
        reason = "a sweep costs far less than a factorization"
        yield Stage(CoordinateDescent(), give_up=Budget(facts.size / 150), reason=reason)
    yield _active_set(facts)


def dominant(facts: ComplementarityFacts) -> Iterator[Stage]:
    reason = "the diagonal is strong enough for cheap sweeps"
    yield Stage(PSOR(sweeps=_SWEEPS), give_up=_a_multigrid_solve(_SWEEPS), reason=reason)
    yield from elliptic(facts) if facts.is_elliptic else sparse(facts)


def elliptic(facts: ComplementarityFacts) -> Iterator[Stage]:
    if facts.is_quick_to_cross:
        reason = "a few products carry a load across the graph of M"
        yield Stage(ProjectedCG(_PRODUCTS), give_up=_a_multigrid_solve(_PRODUCTS), reason=reason)
    if isinstance(facts.inverse, AMG):
        if facts.is_symmetric and not facts.is_like_an_m_matrix:  # Multigrid is then far slower.
            yield _products(facts, _A_SHORT_TRY)
        reason = "M looks like an elliptic operator, whose coarser grids locate the bound variables"
        yield Stage(_equilibrated(facts, Multilevel()), give_up=_MANY_GUESSES, reason=reason)
    elif facts.inverse is None:
        yield from _without_multigrid(facts)
    yield from _active_set_within_reach(facts)


def _without_multigrid(facts: ComplementarityFacts) -> Iterator[Stage]:
    if not facts.is_symmetric:  # The extragradient method is far slower than conjugate gradients.
        if compiled.kernels() is not None:
            yield Stage(PSOR(sweeps=_SWEEPS), give_up=_WITHOUT_MULTIGRID, reason=_NO_GRIDS)
        elif not facts.factorization_is_expensive:
            mixing = _equilibrated(facts, Modulus(Anderson()))
            yield Stage(mixing, give_up=_ON_ONE_FACTORIZATION, reason="one factorization serves every step")
    yield _products(facts, reason=_NO_GRIDS)


def sparse(facts: ComplementarityFacts) -> Iterator[Stage]:
    if facts.products_pay:
        yield _products(facts, _A_SHORT_TRY)
    # On a plate or the like, the edge of the contact set moves a cell a step.
    if facts.has_few_bounds or facts.problem.repeated or not (facts.is_large and facts.is_stored):
        yield from _active_set_within_reach(facts)


def _active_set_within_reach(facts: ComplementarityFacts) -> Iterator[Stage]:
    """Only if its blocks can be factored or swept."""
    if facts.solver is None or facts.inverse:
        yield _active_set(facts, _ON_AN_M_MATRIX if facts.is_like_an_m_matrix else _MANY_GUESSES)


def last_resort(facts: ComplementarityFacts, tried: list[Any]) -> Iterator[Stage]:
    if facts.is_lopsided:
        yield Stage(Equilibrated(facts.default), reason="the rows and the columns are in different units")
    reason = "its steps do not depend on a guess at the bound variables"
    # The interior point finds its own units, but scales the rows as it does the columns.
    interior_point = Equilibrated(InteriorPoint()) if facts.is_a_scaled_program else InteriorPoint()
    yield Stage(interior_point, facts.solver, reason=reason)
    if facts.is_provable:
        yield Stage(Relaxation(), reason="a certificate may settle whether there is a solution")
    if facts.fits_a_tableau:
        paths = sum(method.paths or 0 for method in tried if isinstance(method, Lemke))
        yield Stage(Lemke(first=paths), reason=_PIVOTS)
    if facts.is_provable and is_exhaustible(facts.problem):
        yield Stage(Exhaustion(), reason="the problem is small enough to try every sign pattern")
    if facts.is_stored and facts.solver is None:
        yield Stage(_equilibrated(facts, Modulus(DouglasRachford())), reason="the other methods failed")
    else:
        yield Stage(Extragradient(), give_up=_TO_THE_END, reason="the other methods failed")


KINDS = (
    Kind("small", lambda facts: facts.is_small, small),
    Kind("line", lambda facts: facts.is_tridiagonal, line),
    Kind("operator", lambda facts: not facts.has_blocks, operator),
    Kind("not monotone", lambda facts: not facts.may_be_monotone, not_monotone),
    Kind("constrained", lambda facts: not facts.has_positive_diagonal, constrained),
    Kind("dense", lambda facts: facts.is_dense, dense),
    Kind("dominant", lambda facts: facts.sweeps_pay, dominant),
    Kind("elliptic", lambda facts: facts.is_elliptic, elliptic),
    Kind("sparse", lambda facts: True, sparse),
)
RULES = Rules(KINDS, last_resort)
