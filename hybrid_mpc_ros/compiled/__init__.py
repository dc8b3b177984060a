"""What the compiled kernels are made with: Numba, vector instructions and a cache."""
