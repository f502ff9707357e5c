"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from vamodels.engine.ops.lanes import LANES

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Numba renews a kernel's machine code only when its own file changes. The helpers that kernels share are in
# this folder, so its checksum joins each kernel's name in the cache, and an upgrade cannot leave an old one.
# So does the number of lanes, for a cache that unlike processors share.
_CHECKSUM = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba on first use, and keep the machine code on disk where that is possible.

    A first run waits for this. Reshaping, slice assignment and array methods each cost from a tenth of a
    second to several seconds to compile, so leave them to the caller.
    """
    function.__qualname__ += f"_{_CHECKSUM:x}_{LANES}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It compiles sooner, as it needs no way in from Python."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)
