"""Compiled code: arrays in, arrays out. No xarray and no validation."""

from .support import blaming_untried_numba

with blaming_untried_numba():  # these are the modules that import its internals
    from . import compiling, threads  # noqa: F401
    from .simd import vectors  # noqa: F401
