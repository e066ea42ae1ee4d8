"""The compiler layer: all that touches Numba."""
