"""Products on one machine, with no network."""

# Pickles of kernels and of these functions name this module.
from .product import Kernel, _analysed_again, kernel, matmul

__all__ = ["Kernel", "_analysed_again", "kernel", "matmul"]
