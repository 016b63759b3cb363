"""Linear complementarity problems, with bounds on either side."""
