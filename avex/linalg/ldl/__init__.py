"""Compiled factors L D L' of a sparse symmetric matrix. Only `factors.py` can be imported without Numba."""
