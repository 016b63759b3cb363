"""Outer methods, one a file."""
