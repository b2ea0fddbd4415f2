"""How kernels are compiled, kept on disk and interrupted. Only kernels import this, since it imports numba."""
