"""What the default tries on a complementarity problem, in order: the cheapest likely method first."""

from avex.auto.complementarity_traits import ComplementarityTraits as Traits
from avex.auto.table import Row
from avex.core.method import OuterMethod
from avex.core.rules import Divergence, MaxIterations, Outpaced, Stagnation
from avex.core.splitting import InnerSplitting
from avex.core.stopping import RuleLike
from avex.linalg import compiled
from avex.methods.anderson import Anderson
from avex.methods.douglas_rachford import DouglasRachford
from avex.methods.equilibrated import Equilibrated
from avex.methods.fallback import Stage
from avex.methods.lcp.active_set import ActiveSet
from avex.methods.lcp.banded import Banded
from avex.methods.lcp.coordinate_descent import CoordinateDescent
from avex.methods.lcp.extragradient import Extragradient
from avex.methods.lcp.interior_point import InteriorPoint
from avex.methods.lcp.lemke import Lemke
from avex.methods.lcp.modulus import Modulus
from avex.methods.lcp.multilevel import Multilevel
from avex.methods.lcp.projected_cg import ProjectedCG
from avex.methods.lcp.psor import PSOR
from avex.methods.proving import Exhaustion, Relaxation
from avex.methods.wrapper import Dense
from avex.proofs.search import MAX_SIZE
from avex.splittings._iterative import Iterative
from avex.splittings.amg import AMG

_SETTLING = Divergence(1e8) | Stagnation(window=10, factor=0.5)
_WARM_UP = Divergence(1e4) | Stagnation(window=8, factor=0.3) | MaxIterations(60)
_MIXING = Modulus(Anderson())


def _even(
    t: Traits, method: OuterMethod, give_up: RuleLike | None = None, by: InnerSplitting | None = None
) -> Stage:
    """A stage that runs in even units."""
    return Stage(method if t.scales is None else Equilibrated(method), by, give_up=give_up)


def _within(steps: float, window: int) -> RuleLike:
    return Divergence(1e8) | Outpaced(steps, window)


def _factors(t: Traits) -> bool:
    return t.has_blocks and t.solver is None


def _by_products(t: Traits) -> bool:
    return not _factors(t) or (t.dear and not t.roughly_dominant)


def _pivots(t: Traits) -> bool:
    return t.stored and t.standard_size <= (3000 if t.dense else 2500)


def _pivots_first(t: Traits) -> bool:
    return t.dense and t.size <= 150


def _sweeps(t: Traits) -> bool:
    """Only a large problem, or many solves, repay loading Numba."""
    return t.size >= (500 if t.problem.repeated else 20_000) and t.sweeps <= 500 and compiled.is_available()


def _grids(t: Traits) -> bool:
    return t.large_sparse and isinstance(t.inverse, AMG)


def _without_grids(t: Traits) -> bool:
    """An elliptic problem, with PyAMG absent."""
    return t.large_sparse and t.dear and t.roughly_dominant and not t.inverse


def _creeps(t: Traits) -> bool:
    """On a plate or the like, the edge of the contact set moves a cell a step, and no coarse grid helps."""
    return t.stored and t.large_sparse and not (t.roughly_dominant or t.few_bounds or t.problem.repeated)


def _guesses(t: Traits) -> RuleLike:
    """Active sets get about the work of the next stage."""
    return MaxIterations(6 if t.narrow else 10 if _pivots_first(t) else 20)


_ONCE, _EXACT = "one factorization serves every step", "it is exact once the bound variables are known"
_UNSETTLED, _PIVOTS = (
    "the active sets did not settle",
    "pivoting needs neither a definite nor a regular matrix",
)
_SWEEPS, _PRODUCTS = (
    "the diagonal is strong enough for cheap sweeps",
    "products with M suffice, if it is monotone",
)

_NO_GRIDS = "PyAMG is absent; the extra `amg` (`python -m pip install -U pyamg`) makes such a solve fast"

# fmt: off
TABLE = (
    Row(lambda t: not t.tiny and t.tridiagonal, lambda t: Stage(Banded()), "elimination is exact for a tridiagonal M-matrix"),
    Row(lambda t: t.not_monotone and _pivots(t), lambda t: Stage(Lemke(paths=5)), _PIVOTS),
    Row(_sweeps, lambda t: Stage(PSOR(sweeps=40), give_up=_within(25, 2)), _SWEEPS),
    Row(lambda t: t.dense and t.size >= 300 and t.symmetric, lambda t: Stage(CoordinateDescent(), give_up=_within(t.size / 50, 2)), "a sweep costs far less than a factorization"),
    Row(_grids, lambda t: _even(t, Multilevel(), _SETTLING), "M looks like an elliptic operator, whose coarser grids locate the bound variables"),
    Row(lambda t: _without_grids(t) and compiled.is_available(), lambda t: Stage(PSOR(sweeps=40), give_up=_within(300, 20)), _NO_GRIDS),
    Row(lambda t: t.large_sparse and t.dear and t.inverse and not _grids(t), lambda t: _even(t, ActiveSet(), _SETTLING, Iterative()), _EXACT),
    Row(lambda t: _without_grids(t) and t.symmetric, lambda t: Stage(ProjectedCG(25), give_up=_within(2000, 40)), _NO_GRIDS),
    Row(lambda t: (not _factors(t) or _creeps(t)) and t.symmetric and not _without_grids(t), lambda t: Stage(ProjectedCG(25), give_up=_within(20, 2) if _factors(t) and _creeps(t) else _within(2000, 40)), _PRODUCTS),
    Row(lambda t: _by_products(t) and not t.symmetric, lambda t: Stage(Extragradient(), give_up=_within(100 if t.size <= 2000 else 500, 10)), _PRODUCTS),
    Row(lambda t: not t.stored and t.size <= 2000, lambda t: Stage(Dense(t.default)), "so small an operator can be factored"),
    Row(lambda t: not t.has_blocks and t.has_modulus_form and (t.size > 2000 or t.kinds["distributed"]), lambda t: _even(t, Modulus(t.default)), "M is known only by its products"),
    Row(lambda t: _factors(t) and t.large_sparse and t.has_modulus_form and not _creeps(t), lambda t: _even(t, _MIXING, _WARM_UP), _ONCE),
    Row(lambda t: _factors(t) and not _creeps(t), lambda t: _even(t, ActiveSet(), _guesses(t)), _EXACT),
    Row(lambda t: _pivots_first(t) and not t.not_monotone, lambda t: Stage(Lemke(paths=1)), _PIVOTS),
    Row(lambda t: t.stored, lambda t: Stage(InteriorPoint(), t.solver), _UNSETTLED),
    Row(lambda t: t.provable, lambda t: Stage(Relaxation()), "a certificate may settle whether there is a solution"),
    Row(_pivots, lambda t: Stage(Lemke(first=5 if t.not_monotone else int(_pivots_first(t)))), _PIVOTS),
    Row(lambda t: t.provable and t.standard_size <= MAX_SIZE, lambda t: Stage(Exhaustion()), "the problem is small enough to try every sign pattern"),
    Row(lambda t: not (t.stored and _factors(t)), lambda t: Stage(Extragradient(), give_up=Divergence(1e8) | Stagnation(1000, 0.9)), _PRODUCTS),
    Row(lambda t: t.stored and _factors(t), lambda t: _even(t, Modulus(DouglasRachford())), "the other methods failed"),
)
# fmt: on
