"""Experiments, comparisons, tables and plots."""
