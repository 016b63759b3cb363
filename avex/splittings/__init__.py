"""Inner splittings, one a file."""
