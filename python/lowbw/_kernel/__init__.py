"""Products on one machine, with no network."""

# Pickles of kernels and of these functions name this module.
from .one_shot import matmul
from .planned import Kernel, _analysed_again, kernel

__all__ = ["Kernel", "_analysed_again", "kernel", "matmul"]
