"""numba's decorators as the kernels use them, with a cache that cannot go stale.

numba's own cache notices a change only in a kernel's own file, and two processes that compile
different signatures at once can overwrite each other's entries. Here each signature has a file
of its own, named by the kernel's module, and by the numba code and the numbers that it imports.
numba's cache also needs a folder that it can write. This one works without, and compiles again.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from voxel_dg.base.cache import cache_folder, keep

#: The liberties that kernels take with floating-point arithmetic. NaN and infinity stay exact.
FAST_MATH = ("reassoc", "contract", "nsz")
_OPTIONS: dict[str, Any] = {"fastmath": set(FAST_MATH), "error_model": "numpy", "_nrt": False}
_INLINE: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}

#: For a function that only kernels call.
inline = numba.njit(**_INLINE, **_OPTIONS)


def kernel(function: Callable) -> Any:
    """Compile a function on its first call. It cannot allocate, and checks no index."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


@cache
def _digest(module: str) -> str:
    """Of a module's source and numbers, and of the modules whose numba functions it imports."""
    names = vars(sys.modules[module])
    functions = [
        getattr(value, "py_func", None) or getattr(value, "_defn", None)
        for value in names.values()
        if callable(value)
    ]
    others = {function.__module__ for function in functions if inspect.isfunction(function)}
    source = Path(inspect.getfile(sys.modules[module])).read_bytes()
    numbers = [_numbers(value) for name, value in names.items() if name.isupper()]
    facts = [source, numbers, *map(_digest, sorted(others - {module}))]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _numbers(constant: Any) -> Any:
    """What numba would compile into a kernel, with all its digits."""
    if isinstance(constant, tuple):
        return [_numbers(part) for part in constant]
    if isinstance(constant, np.ndarray | np.generic):
        return constant.tolist()
    return constant if isinstance(constant, int | float) else None


class _Cache(caching.NullCache):
    """The compiled signatures of one function, as numba's dispatcher loads and saves them."""

    def __init__(self, function: Callable) -> None:
        self._function = function

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        code = (function.__code__.co_code, serialize.dumps(enclosed), signature)
        source = (function.__module__, _digest(function.__module__))
        options = (_OPTIONS | {"fastmath": FAST_MATH}, _INLINE)
        machine = (numba.__version__, sys.version, codegen.magic_tuple())
        digest = hashlib.sha256(repr((code, source, options, machine)).encode()).hexdigest()
        return cache_folder() / "kernels" / f"{function.__name__}-{digest[:24]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            parts = pickle.loads(self._path(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses, valid in this process alone
            keep(self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce()))
