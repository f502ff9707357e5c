"""The misclassification matrices estimated from CHAMPS (Pramanik et al., 2025)."""

from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vamodels.base.errors import unknown
from vamodels.base.labels import fold, label_key, name_key
from vamodels.base.notes import notice
from vamodels.data.datasets.download import fetch

AGE_GROUPS = ("neonate", "child")
ALGORITHMS = ("eava", "insilicova", "interva")
COUNTRIES = ("Bangladesh", "Ethiopia", "Kenya", "Mali", "Mozambique", "Sierra Leone", "South Africa", "other")

# Real countries whose names are as close to a CHAMPS country's as a typing slip is.
_LOOKALIKES = frozenset({"malawi", "somalia"})


def champs_matrices(age_group: str, country: str) -> xr.DataArray:
    """Dirichlet parameters for each row of each algorithm's misclassification matrix.

    Parameters
    ----------
    age_group
        ``"neonate"`` (0 to 27 days) or ``"child"`` (1 to 59 months).
    country
        Bangladesh, Ethiopia, Kenya, Mali, Mozambique, Sierra Leone, South Africa or ``"other"``, in any
        letter case. A country outside CHAMPS gets ``"other"``, with a notice.

    Returns
    -------
    xarray.DataArray
        ``(algorithm, true_cause, assigned_cause)``. A row divided by its sum is the posterior mean.

    Examples
    --------
    >>> rates = va.datasets.champs_matrices("neonate", "Kenya").sel(algorithm="interva").to_pandas()
    """
    age = check_age_group(age_group)
    place = match_place(country, COUNTRIES)
    if place is None:
        place = "other"
        notice("method", outside_champs(country))
    stored = _children(_contents(fetch("CCVA_missmat.rda"))[age])
    arrays = [_children(_children(stored[name])["asDirich"])[place] for name in ALGORITHMS]
    causes = _strings(_attributes(arrays[0])["dimnames"].value[0])
    values = [np.reshape(array.value, (len(causes), len(causes)), order="F") for array in arrays]
    return xr.DataArray(
        np.array(values, dtype=float),
        coords={"algorithm": list(ALGORITHMS), "true_cause": causes, "assigned_cause": causes},
        name="dirichlet",
        attrs={"source": "CHAMPS", "age_group": age, "country": place},
    )


def check_age_group(age_group: object) -> str:
    """The age group in its stored spelling."""
    name = label_key(age_group)
    if name not in AGE_GROUPS:
        raise unknown("age group", age_group, AGE_GROUPS)
    return name


def match_place(name: object, places: tuple[str, ...]) -> str | None:
    """The place that ``name`` spells in any case, or ``None`` for a different one. A near miss is refused."""
    folded = {name_key(place): place for place in places}
    wanted = name_key(str(name))
    if wanted in folded:
        return folded[wanted]
    near = get_close_matches(wanted, folded, n=1, cutoff=0.7)
    within = any(f" {fold(place)} " in f" {fold(str(name))} " for place in places)  # "Republic of Kenya"
    if not wanted or ((near or within) and wanted not in _LOOKALIKES):
        raise unknown("country", name, places)
    return None


def outside_champs(country: object) -> str:
    """What to tell an analyst whose country has no matrix."""
    return (
        f"{str(country)!r} is not a CHAMPS country, so the 'other' matrices are used. They predict a new "
        "country from the seven in CHAMPS."
    )


@cache
def _contents(path: Path) -> dict[str, Any]:
    # rdata's converter fails on this file's blank axis names, so walk the parsed objects.
    import rdata

    return _children(rdata.parser.parse_file(path).object.value[0])


def _children(named_list: Any) -> dict[str, Any]:
    return dict(zip(_strings(_attributes(named_list)["names"]), named_list.value, strict=True))


def _strings(vector: Any) -> list[str]:
    return [item.value.decode() for item in vector.value]


def _attributes(r_object: Any) -> dict[str, Any]:
    found, pair = {}, r_object.attributes
    while pair is not None and pair.tag is not None:
        symbol = pair.tag.referenced_object or pair.tag
        found[symbol.value.value.decode()], pair = pair.value
    return found
