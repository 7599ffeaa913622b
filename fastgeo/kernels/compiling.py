"""Lazy compilation with a disk cache that is safe to share and to lose.

Numba's own cache ignores edits to callees in other files, and files every build of a function under one name. So each
build here is a renamed copy of its function, and the name carries a digest of all kernel sources.
"""

import contextlib
import functools
import gc
import hashlib
import marshal
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numba.extending
import scipy
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.sigutils import normalize_signature

from .support import usable_numba

_PACKAGE = "fastgeo.kernels"
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
# Code that makes no arrays (see `scratch`) need not count references to them, and compiles much faster for it.
_LEAN: dict[str, Any] = {"_nrt": False}

# For functions that only compiled code calls: they are cached inside their callers.
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper: Any = numba.njit(**OPTIONS, **_INTERNAL)
lean_helper: Any = numba.njit(**OPTIONS, **_INTERNAL, **_LEAN)
lean_inlined: Any = numba.njit(**OPTIONS, **_INTERNAL, **_LEAN, forceinline=True)
inlined: Any = numba.njit(**OPTIONS, **_INTERNAL, forceinline=True)
# Untyped, because callers leave out an intrinsic's first argument.
intrinsic: Any = numba.extending.intrinsic


class _BuildFiles:
    """One file for each build, which says what it is for and whether it is whole.

    Numba's own index and numbered data files are written apart, so two processes can mix theirs up.
    """

    def __init__(self, folder: str, stem: str) -> None:
        self._folder, self._stem = Path(folder), stem

    def _place(self, key: Any) -> tuple[Path, bytes]:
        """`key` has the signature, the CPU and its features."""
        label = hashlib.sha256(repr((self._stem, key, numba.__version__, llvmlite.__version__)).encode())
        return self._folder / f"{self._stem}.{label.hexdigest()[:16]}.nbc", label.digest()

    def load(self, key: Any) -> Any:
        path, label = self._place(key)
        content = path.read_bytes()
        return pickle.loads(content[32:]) if content[:32] == hashlib.sha256(label + content[32:]).digest() else None

    def save(self, key: Any, data: Any) -> None:
        (path, label), content = self._place(key), serialize.dumps(data)
        temporary = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            temporary.write_bytes(hashlib.sha256(label + content).digest() + content)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        """There is no index to clear."""


class _OptionalCache(FunctionCache):
    """A full disk or a damaged entry costs a compilation, not the result."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._cache_file = _BuildFiles(self.cache_path, f"{function.__name__}.{sys.implementation.cache_tag}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@functools.cache
def _sources_digest() -> bytes:
    """Of this package, which imports nothing else of fastgeo's, and of SciPy's version, which sets the constants."""
    digest = hashlib.sha256(scipy.__version__.encode())
    for path in sorted(Path(str(sys.modules[_PACKAGE].__file__)).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def identity(function: Any) -> str:
    """A `variant` for a build that binds `function`. It covers that function's own file, wherever that lies."""
    path = Path(function.__code__.co_filename)
    content = path.read_bytes() if path.is_file() else marshal.dumps(function.__code__)
    return f"{function.__module__}.{function.__qualname__} {hashlib.sha256(content).hexdigest()}"


def _renamed(function: Any, variant: str, bindings: dict[str, Any]) -> FunctionType:
    name = f"{function.__name__}_{hashlib.sha256(_sources_digest() + variant.encode()).hexdigest()[:16]}"
    copy = FunctionType(function.__code__, function.__globals__ | bindings, name, function.__defaults__)
    copy.__qualname__ = name
    return copy


def _with_cache(compiled: Any, function: FunctionType) -> Any:
    with contextlib.suppress(RuntimeError):  # no writable folder anywhere
        compiled._cache = _OptionalCache(function)
    return compiled


def _without_collecting(compile_build: Callable[..., Any], signature: Any) -> Any:
    """The compiler makes so many objects that looking for garbage among them would take a tenth of its time."""
    with global_compiler_lock:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return compile_build(signature)
        finally:
            if collecting:
                gc.enable()


def jit(
    function: Callable[..., Any], variant: str = "", *, parallel: bool = False, lean: bool = False, **bindings: Any
) -> Any:
    """``numba.njit`` without the GIL, cached. `bindings` replace globals, and `variant` must identify them."""
    copy = _renamed(function, f"{variant} {parallel}", bindings)
    options: dict[str, Any] = OPTIONS | {"no_cfunc_wrapper": True} | (_LEAN if lean else {})
    compiled: Any = numba.njit(parallel=parallel, nogil=True, **options)(copy)
    if hasattr(compiled, "compile"):  # it is the plain function under NUMBA_DISABLE_JIT
        compiled.compile = functools.partial(_without_collecting, compiled.compile)
    return _with_cache(compiled, copy)


def c_function(function: Callable[..., Any], signature: Any, variant: str, **bindings: Any) -> Any:
    """Like `jit`, but compiled at once to a C function that other kernels call by its ``address``."""
    copy = _renamed(function, variant, bindings)
    with usable_numba():
        compiled = _with_cache(CFunc(copy, normalize_signature(signature), locals={}, options=dict(OPTIONS)), copy)
        compiled.compile()
    return compiled


def cache_folder() -> str | None:
    """Where compiled kernels are kept, or None if nowhere is writable."""
    with contextlib.suppress(RuntimeError):
        return str(_OptionalCache(_renamed(_sources_digest.__wrapped__, "", {})).cache_path)
    return None
