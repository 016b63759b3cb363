"""Piecewise-linear models written in NumPy: recording one, solving it, and turning it into an equation."""
