"""What the published files may say of a result's small counts and of its settings."""

import json
import re
from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.results.layout import settings_of

#: A figure for fewer deaths than this comes close to being their own answers.
FEWEST_DEATHS = 5

_FOLDERS = re.compile(r"""(?<![^\s'"(])(?:[A-Za-z]:|~|\.\.?)?[\\/](?:[^\\/'"\n]*[\\/])+""")
_LONGEST_SETTING = 400


def answer_counts(idata: InferenceData) -> pd.DataFrame | None:
    """How often each symptom had each answer, to the nearest five: exact counts would give the small away."""
    if (stored := groups_of(idata).get("answer_counts")) is None or not stored.sizes["symptom"]:
        return None
    counts = pd.DataFrame(stored["deaths"].to_pandas())
    rounded = (counts / FEWEST_DEATHS).round().astype(int) * FEWEST_DEATHS
    return rounded.astype(object).where(counts >= FEWEST_DEATHS, f"<{FEWEST_DEATHS}").reset_index()


def settings(idata: InferenceData) -> dict[str, str]:
    """The settings that made a result, as text, with no folder's name and no whole table."""
    attrs, own = idata.attrs, settings_of(idata)
    priors = own.pop("priors") if isinstance(own.get("priors"), dict) else {}
    every = {"method": attrs["method"], **own, **{f"priors.{name}": x for name, x in priors.items()}}
    every |= {name: attrs[name] for name in ("draw_kind", "seed", "package_version", "input_hash")}
    texts = {name: _worded(value) for name, value in every.items()}
    return {name: text if len(text) <= _LONGEST_SETTING else "fit.nc" for name, text in texts.items() if text}


def without_folders(text: str) -> str:
    """Text in which a path is only its file's name. A folder's may be a person's."""
    return _FOLDERS.sub("", text)


def _worded(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_worded(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_worded, value))
    if isinstance(value, str):
        return without_folders(value)
    return "" if value is None else json.dumps(round(value, 4) if isinstance(value, float) else value)
