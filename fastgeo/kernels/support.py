"""Saying so when the fault lies with the Numba at hand. The kernels use its internals, which may change."""

import contextlib
import re
from collections.abc import Iterator

import numba

TRIED = (0, 62), (0, 68)


@contextlib.contextmanager
def blaming_untried_numba() -> Iterator[None]:
    try:
        yield
    except (MemoryError, OSError):
        raise
    except Exception as error:
        if TRIED[0] <= tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= TRIED[1] or "been tried" in str(
            error
        ):
            raise
        first, last = ("{}.{}".format(*version) for version in TRIED)
        raise RuntimeError(
            f"fastgeo's kernels failed under Numba {numba.__version__}, with which they have not been tried "
            f"({type(error).__name__}). Install one from {first} to {last}: pip install 'numba=={last}.*'"
        ) from error


@contextlib.contextmanager
def usable_numba() -> Iterator[None]:
    """Around whatever may compile."""
    if vars(numba.config)["DISABLE_JIT"]:
        raise RuntimeError(
            "NUMBA_DISABLE_JIT is set, but fastgeo's kernels cannot run as plain Python. Unset it for this program"
        )
    with blaming_untried_numba():
        yield
