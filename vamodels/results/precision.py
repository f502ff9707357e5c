"""Dropping the digits of a large result that are only noise, so that its file is small.

It is done as the result is made and not as it is saved, so a saved result gives the very same tables.
"""

import numpy as np
import xarray as xr

#: A result is large if its fractions' draws, or its deaths' probabilities, are more numbers than this.
LARGE = 1_000_000
# Draws are kept to about a sixteenth of their standard deviation, far less than their Monte Carlo error.
_SPARE_BITS, _SINGLE_BITS = 4, 23
_BLOCK = 100_000  # values that stay in the processor's cache


def coarsened(posterior: xr.Dataset) -> xr.Dataset:
    """The draws of everything that is by cause, rounded. Answers' chances could round to 1, and stay."""
    chosen = {
        name: x
        for name, x in posterior.data_vars.items()
        if x.dtype.kind == "f" and x.dims[:2] == ("chain", "draw") and _is_of_causes(x)
    }
    return posterior.assign({name: x.copy(data=_rounded(x.to_numpy())) for name, x in chosen.items()})


def _is_of_causes(variable: xr.DataArray) -> bool:
    return "cause" in variable.dims and "symptom" not in variable.dims


def _rounded(draws: np.ndarray) -> np.ndarray:
    """Each value with only the binary digits that its spread warrants. Fractions still add up to 1."""
    some = draws[:, :: max(1, draws.shape[1] // 100)].astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        digits = np.log2(np.abs(some).mean(axis=(0, 1)) / some.std(axis=(0, 1))) + _SPARE_BITS
    dropped = (
        _SINGLE_BITS - np.ceil(np.nan_to_num(digits, nan=_SINGLE_BITS).clip(_SPARE_BITS, _SINGLE_BITS))
    ).astype(np.uint32)
    fractions = np.allclose(np.nan_to_num(some.sum(axis=-1), nan=1), 1)
    rounded, step = np.empty(draws.shape, draws.dtype), max(1, _BLOCK // max(draws[:, 0].size, 1))
    for start in range(0, draws.shape[1], step):
        part = draws[:, start : start + step]
        single = part.astype(np.float32, order="C")
        bits = single.view(np.uint32)
        bits += (np.uint32(1) << dropped) >> 1
        bits &= np.uint32(0xFFFFFFFF) << dropped
        if fractions:
            np.maximum(single, np.finfo(np.float32).tiny * (part > 0), out=single)
            rows = single.reshape(-1, single.shape[-1])
            largest = rows.argmax(axis=1) + np.arange(0, rows.size, rows.shape[1])
            rows.ravel()[largest] -= rows.astype(float) @ np.ones(rows.shape[1]) - 1
        rounded[:, start : start + step] = single
    return rounded
