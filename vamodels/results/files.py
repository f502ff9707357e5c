"""Saving and loading results, so that a failed write never damages an earlier file."""

import io
import json
import math
import os
import re
from collections.abc import Hashable, Mapping
from itertools import repeat
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, from_groups, groups_of
from vamodels.base.errors import InputError
from vamodels.base.staging import replacing
from vamodels.results.layout import FORMAT_VERSION
from vamodels.results.upgrade import upgraded

# NetCDF names cannot hold a slash or a control character, start with punctuation or end with a space.
_UNSAFE_IN_NAME = re.compile(r"[%/\x00-\x1f\x7f\ud800-\udfff]|^[^\w]|\s$")
# HDF5 text is UTF-8 and ends at the first NUL.
_UNSAFE_IN_TEXT = re.compile(r"[\x00\ud800-\udfff]")
_JSON_TEXT, _DOUBLE = "vamodels_json_text", "vamodels_double"
_WORTH_PACKING, _LONGEST_PACKED, _LONG_RUN = 2_000, 200, 1_000
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}


def save(idata: InferenceData, path: str | os.PathLike[str]) -> Path:
    """Write a result to a NetCDF file, which loads under every supported version of ArviZ.

    The file appears only once it is complete, so a failed save leaves an earlier one whole.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.save(idata, "fit.nc").name
    'fit.nc'
    """
    if "format_version" not in getattr(idata, "attrs", {}):
        raise InputError(
            "This is not a vamodels result. Call save(result, path); after your own pm.sample, call "
            "vamodels.complete_result(idata, model) first."
        )
    groups = {_escaped(name): _encoded(dataset) for name, dataset in groups_of(idata).items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=_storable_attrs(idata.attrs)), **groups})
    # HDF5 crashes the process if a write fails, so it writes to memory, and Python to the disk.
    content = io.BytesIO()
    tree.to_netcdf(content, engine="h5netcdf")
    with replacing(path) as temporary:
        temporary.write_bytes(content.getbuffer())
    return Path(path)


def load(path: str | os.PathLike[str]) -> InferenceData:
    """Read a result that :func:`save` wrote. It is read whole, and the file is closed again.

    Returns
    -------
    InferenceData
        The result, as it was saved. One from an earlier version comes in the present format.

    Examples
    --------
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> va.csmf(va.load(va.save(idata, "fit.nc"))).equals(va.csmf(idata))
    True
    """
    path = Path(path).expanduser()
    if not path.is_file():
        hint = f"Name the file in it, such as {path / 'fit.nc'}." if path.is_dir() else "Check the path."
        raise InputError(f"There is no result file at {path}. {hint}")
    foreign = f"{path} is not a vamodels result, or is damaged. Give a file that vamodels saved, like fit.nc."
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort", decode_timedelta=False) as tree:
            attrs = _plain_attrs(tree.attrs)
            version = attrs.get("format_version")
            if not isinstance(version, int):
                raise InputError(foreign)
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has result format {version}, from vamodels {attrs.get('package_version')}. "
                    f"This version reads formats up to {FORMAT_VERSION}: upgrade vamodels."
                )
            groups = {_unescaped(name): _decoded(node.to_dataset()) for name, node in tree.children.items()}
    except (InputError, PermissionError):
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(foreign) from error
    if not {"posterior", "constant_data"} <= set(groups):
        raise InputError(foreign)
    idata = from_groups(groups, attrs)
    return upgraded(idata) if version == 1 else idata


def _escaped(name: Hashable) -> str:
    def code(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))

    return _UNSAFE_IN_NAME.sub(code, str(name))


def _unescaped(name: Hashable) -> str:
    return unquote(str(name), errors="surrogatepass")


def _encoded(dataset: xr.Dataset) -> xr.Dataset:
    variables = {}
    for name, variable in dataset.variables.items():
        values, attrs = variable.to_numpy(), _storable_attrs(variable.attrs)
        if values.dtype.kind in "OUT":
            items = values.ravel().tolist()
            if not all(map(isinstance, items, repeat(str))) or _UNSAFE_IN_TEXT.search("".join(items)):
                items, attrs[_JSON_TEXT] = [json.dumps(item, default=str) for item in items], 1
            values = _texts(items).reshape(values.shape)
            if values.dtype.kind == "S":
                attrs["_Encoding"] = "utf-8"
        encoding = _packing(values) if values.size > _WORTH_PACKING else {}
        if encoding and variable.dims[:2] == ("chain", "draw") and math.prod(values.shape[:2]) >= _LONG_RUN:
            encoding["chunksizes"] = (
                *values.shape[:2],
                *[1] * (values.ndim - 2),
            )  # one figure's draws are alike
        if encoding.get("dtype") == "float32":
            attrs[_DOUBLE] = 1
        variables[_escaped(name)] = xr.Variable([_escaped(x) for x in variable.dims], values, attrs, encoding)
    coords = {_escaped(name): variables.pop(_escaped(name)) for name in dataset.coords}
    return xr.Dataset(variables, coords, _storable_attrs(dataset.attrs))


def _texts(items: list[str]) -> np.ndarray:
    """Many short texts become bytes, as HDF5 compresses only text of a fixed width."""
    if len(items) > _WORTH_PACKING:
        codes, distinct = pd.factorize(np.array(items, dtype=object))
        if max(map(len, distinct)) <= _LONGEST_PACKED:
            return np.array([text.encode() for text in distinct])[codes]
    # With no item to go by, an empty array of objects would be stored as numbers.
    return np.array(items, dtype=object if items else str)


def _packing(values: np.ndarray) -> dict[str, Any]:
    """How to store many values in few bytes, with nothing lost."""
    if values.dtype.kind in "OS":
        return {} if values.dtype == object else _COMPRESSED | {"dtype": "S1"}
    if values.dtype != float:
        return dict(_COMPRESSED)
    with np.errstate(over="ignore"):
        single = ((values.astype(np.float32) == values) | np.isnan(values)).all()
    return _COMPRESSED | {"dtype": "float32"} if single else {}


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    variables = {}
    for name, variable in dataset.variables.items():
        values, attrs = variable.to_numpy(), _plain_attrs(variable.attrs)
        if attrs.pop(_DOUBLE, None):
            values = values.astype(float)
        if values.dtype.kind in "OUT":
            values = values.astype(object)
            if attrs.pop(_JSON_TEXT, None):
                values = np.array([json.loads(item) for item in values.flat], object).reshape(values.shape)
        dims = [_unescaped(dim) for dim in variable.dims]
        variables[_unescaped(name)] = xr.Variable(dims, values, attrs, fastpath=True)
    coords = {_unescaped(name): variables.pop(_unescaped(name)) for name in dataset.coords}
    return xr.Dataset(variables, coords, _plain_attrs(dataset.attrs))


def _storable_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    def storable(value: Any) -> Any:
        plain = isinstance(value, str | int | float | np.number | np.ndarray) and not isinstance(value, bool)
        return value if plain else json.dumps(value, default=str)

    return {_escaped(name): storable(value) for name, value in attrs.items()}


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {_unescaped(k): v.item() if isinstance(v, np.generic) else v for k, v in attrs.items()}
