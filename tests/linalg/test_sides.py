"""The sides of a saddle-point matrix are found alike in an array and in a sparse one."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from avex.linalg.scaling import geometric_balance
from avex.linalg.sides import find_sides

FORMS = [np.asarray, sp.csr_array]


@pytest.mark.parametrize("form", FORMS)
@given(st.integers(1, 25), st.floats(0.02, 0.5), st.integers(0, 10**6))
def test_the_signs_make_the_matrix_symmetric_unless_one_entry_spoils_it(form, size, density, seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    M = rng.choice([-1, 1], (size, 1)) * (half + half.T)
    sides = find_sides(form(M))
    even = sides.signs[:, None] * M
    assert np.array_equal(even, even.T) and sides.symmetrize(form(M))
    if size > 1:
        M[0, 1] += 0.5
        assert find_sides(form(M)) is None and not sides.symmetrize(form(M))


@pytest.mark.parametrize("form", FORMS)
def test_a_cycle_of_three_opposite_links_has_no_sides(form):
    assert find_sides(form(np.array([[0.0, 1, 1], [-1, 0, 1], [-1, -1, 0]]))) is None


@pytest.mark.parametrize("form", FORMS)
def test_geometric_means_undo_any_units(form):
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-6, 6, 40)
    C = np.zeros((40, 40))
    C[25:, :25] = rng.choice([-1, 0, 1], (15, 25))
    uneven = C * units * units[:, None]
    scales = geometric_balance(form(uneven))
    entries = np.abs(uneven * scales * scales[:, None])[C != 0]
    assert entries.min() > 0.2 and entries.max() < 5
