"""Proved enclosures of a solution."""
