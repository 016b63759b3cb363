"""Matrix operations, factorizations, compiled kernels and spectral estimates."""
