"""Bounds on inverses and errors, which diagnosis and verification share."""
