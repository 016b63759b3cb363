"""A spanning forest of a graph, along which the ratios of neighbours become scales for all nodes."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from avex.linalg.backend import Matrix, Vector


class Forest(NamedTuple):
    """For each node, the number of its tree and its parent. A root is its own parent."""

    trees: Vector
    parents: Vector

    def from_the_root(self, combine: np.ufunc, values: Vector) -> Vector:
        """Each node's value, combined with those of its ancestors. The value of a root must be neutral."""
        parents = self.parents
        while not np.array_equal(parents, parents[parents]):  # Each pass doubles the way that is covered.
            values = combine(values, values[parents])
            parents = parents[parents]
        return values


def spanning_forest(links: Matrix) -> Forest:
    """For a CSR array with a symmetric pattern."""
    size = links.shape[0]
    trees = connected_components(links, directed=False)[1]
    roots = np.unique(trees, return_index=True)[1]
    # One more node, linked to a root in each component, lets one search reach them all.
    ends = np.append(links.indices, roots)
    graph = sp.csr_array((np.ones(len(ends)), ends, np.append(links.indptr, len(ends))), (size + 1, size + 1))
    parents = breadth_first_order(graph, size)[1][:size]
    parents[roots] = roots
    return Forest(trees, parents)
