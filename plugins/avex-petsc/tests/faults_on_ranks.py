"""The checks of faults on one rank that test_faults.py runs under mpiexec."""

import contextlib
import faulthandler
import gc
import sys
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from on_ranks import LAST, WORLD, agreed, assert_solved, gathered, spread
from petsc4py import PETSc

import avex
from avex_petsc import PetscMatrix


def line(size=9, last=4.0):
    """`last` ends the diagonal; None leaves that entry out."""
    matrix = sp.csr_array(sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(size, size)))
    matrix[-1, -1] = last or 0.0
    if last is None:
        matrix.eliminate_zeros()
    return matrix


def ones(size=9, places=(), value=np.nan):
    return spread(np.where(np.isin(np.arange(size), places), value, 1.0))


@contextlib.contextmanager
def options(text):
    pairs = [f"avex_{word}".split("=") for word in text.split()]
    for key, value in pairs:
        PETSc.Options().setValue(key, value)
    yield
    for key, _ in pairs:
        PETSc.Options().delValue(key)


def set_ups():
    kinds = ("bjacobi", "asm", "gasm", "sor", "pbjacobi", "gamg", "hypre", "redundant")
    nested = ("pc_type=asm sub_pc_type=sor", "pc_type=asm sub_pc_type=icc", "pc_type=sor pc_sor_its=2")
    zero_pivot = sp.csr_array(sp.block_diag([line(118), np.ones((2, 2))]))
    for matrix in (line(120, None), line(120, 0.0), line(2, None), zero_pivot):
        A, b = spread(matrix), ones(matrix.shape[0])
        for text in (*(f"pc_type={kind}" for kind in kinds), *nested):
            for outer in ("preonly", "gmres"):
                with options(f"{text} ksp_type={outer} ksp_max_it=3"):
                    result = avex.solve(A, b, -0.1, method="picard", splitting="petsc", maxiter=2)
                assert agreed(result) == "singular" or "sor" not in text or matrix is zero_pivot
    A, b = spread(line(last=None)), ones()
    assert agreed(avex.solve(A, b, method="picard", splitting="petsc:type=eisenstat")) == "singular"
    if WORLD.size > 1:
        with options("sub_ksp_error_if_not_converged=1"), pytest.raises(avex.UnsupportedError, match="wait"):
            avex.solve(A, b, splitting="petsc:type=asm")
    assert_solved(avex.solve(A, b, -0.01, splitting="petsc"), A, b, -0.01)


def complementarity():
    assert PetscMatrix(spread(line(200))).coarsenings()
    assert not PetscMatrix(spread(line(200, None))).coarsenings()
    with options("grids_pc_type=absent"):
        assert not PetscMatrix(spread(line(200))).coarsenings()
    # The bounds change in kind on the last rank only, and with two rows a third rank owns none.
    for size in (2, 9):
        units = sp.diags_array(np.geomspace(1, 30, size))
        M, q = sp.csr_array(units @ line(size) @ units), np.ones(size)
        lower = np.append(np.zeros(size - 1), -np.inf)
        for method in ("auto", "newton", "multilevel", avex.Equilibrated("active-set")):
            prepared = avex.prepare_lcp(spread(M), method=method)
            moved = prepared.solve(spread(q), lower=spread(lower))
            assert agreed(moved) == "converged", (method, moved)
            assert np.allclose(gathered(moved.z), avex.solve_lcp(M, q, lower).z, atol=1e-6)


def uneven_shares():
    """No choice may rest on how many rows a rank owns: the others would wait for it for ever."""
    for share in (1, 10, 50, 64, 100, 128, 200, 256, 500, 1000):
        size = share * WORLD.size + 1
        M, q = line(size), np.cos(np.arange(size))
        assert_solved(avex.solve(A := spread(M), b := spread(q)), A, b)
        z = gathered(avex.solve_lcp(A, b).z)
        assert np.abs(np.minimum(z, M @ z + q)).max() < 1e-6


def giants():
    """A vast variable that no row links to the others hides none of their errors."""
    M = sp.block_diag([line(1), line(300)], format="csr")
    unit = np.r_[1e14, np.ones(300)]
    x = unit * np.cos(np.arange(301))
    z, w = np.maximum(x, 0), np.maximum(-x, 0)
    equation = avex.solve(spread(M), spread(M @ x - abs(x)), method="anderson", splitting="jacobi")
    lcp = avex.solve_lcp(spread(M), spread(w - M @ z), method="projected-cg")
    for result, planted in ((equation, x), (lcp, z)):
        assert agreed(result) == "converged" and np.abs((gathered(result.x) - planted) / unit).max() < 1e-4


def workspace():
    """Pivoting makes the factors of a saddle point outgrow MUMPS's estimate."""
    step, eye = sp.diags_array([-1.0, 1], offsets=[0, 1], shape=(39, 40)), sp.eye_array(40)
    G = sp.vstack([sp.kron(step, eye), sp.kron(eye, step)])
    K = sp.csr_array(sp.block_array([[None, G], [-G.T, None]]) + 1e-3 * sp.eye_array(sum(G.shape)))
    A, b = spread(K), ones(K.shape[0])
    for method in ("auto", "newton"):
        assert_solved(avex.solve(A, b, -1e-4, method=method), A, b, -1e-4)
    assert not PETSc.Options().hasName("avex_lu_mat_mumps_icntl_14")
    with options("lu_mat_mumps_icntl_14=1"):
        assert_solved(avex.solve(A, b, -1e-4, method="newton"), A, b, -1e-4)
        assert PETSc.Options().getInt("avex_lu_mat_mumps_icntl_14") == 1
    with options("lu_mat_mumps_icntl_23=1"):  # At most one megabyte.
        result = avex.solve(A, b, -1e-4, method="newton")
        assert agreed(result) != "singular" and "out of memory" in result.message, result.message


def ownership():
    A, b, original = spread(line()), ones(), spread(line())
    for text in (
        "ksp_diagonal_scale=1",
        "pc_type=bjacobi sub_ksp_diagonal_scale=1",
        "pc_type=bjacobi sub_pc_factor_in_place=1 ksp_type=gmres",
    ):
        with options(text):
            assert_solved(avex.solve(A, b, -0.1, splitting="petsc"), original, b, -0.1)
        assert A.equal(original), text
    assert PetscMatrix(A, "A").mat.handle == A.handle
    prepared = avex.Solver().prepare(A)
    A.destroy()
    assert_solved(prepared.solve(b), original, b)

    def local_of_caller(call):
        local = set()
        with contextlib.suppress(avex.AvexError):
            call()
        return weakref.ref(local)

    singular = spread(sp.csr_array(np.diag([1.0] * 8 + [0.0])))
    calls = [
        lambda: avex.solve(original, ones(places=[8])),
        lambda: avex.solve(original, b, splitting="petsc:type=absent"),
        lambda: avex.solve(original, b),
        lambda: avex.solve(singular, b, maxiter=20),
        lambda: avex.Solver("picard").prepare(singular).solve(b),
        lambda: avex.solve_lcp(original, -b),
        lambda: avex.solve_lcp(singular, -b, maxiter=20),
    ]
    gc.collect()
    gc.disable()
    gc.set_debug(gc.DEBUG_SAVEALL)
    for number, call in enumerate(calls):
        assert local_of_caller(call)() is None, number
        gc.collect()
        assert not any(isinstance(item, (PetscMatrix, PETSc.Object)) for item in gc.garbage), number


def messages():
    A, b, bad = spread(line()), ones(), ones(places=[5, 8])
    for call, cause in [
        (lambda: avex.solve(A, bad), r"b\[5\]"),
        (lambda: avex.solve(A, b, bad), r"B\[5\]"),
        (lambda: avex.solve(A, b, x0=bad), r"x0\[5\]"),
        (lambda: avex.solve_lcp(A, bad), r"q\[5\]"),
        (lambda: avex.solve_lcp(A, b, z0=bad), r"z0\[5\]"),
        (lambda: avex.solve_lcp(A, b, bad), r"lower\[5\]"),
        (lambda: avex.prepare_lcp(A).solve(b, upper=ones(places=[7], value=-1)), r"upper\[7\] = -1"),
        (lambda: avex.solve_lcp(A, b, 1j if LAST else 0.0), "lower is complex"),
        (lambda: avex.solve_lcp(A, b, omega=-1.0 if LAST else 1.0), "omega must be"),
        (lambda: avex.solve(A, b, 0.1j if LAST else 0.1), "B is complex"),
        (lambda: avex.solve(A, b, method=avex.Picard(1j)), "shift is complex"),
        (lambda: avex.solve(A, 1j * b.array), "b is complex"),
        *[(lambda: avex.solve(A, b, A if LAST else None), "same on every")] * (WORLD.size > 1),
    ]:
        with pytest.raises(avex.AvexError, match=cause):
            call()


if __name__ == "__main__":
    faulthandler.dump_traceback_later(60, exit=True)  # Shows where a rank hangs.
    globals()[sys.argv[1]]()
