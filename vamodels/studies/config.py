"""Reading a study's TOML file."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from vamodels.analysis.settings import read_toml, validated
from vamodels.base.errors import InputError, listing, unknown
from vamodels.studies.study import Study

KINDS = {
    "latent-class-simulation": "latent_class.simulation:Simulation",
    "latent-class-resampling": "latent_class.resampling:Resampling",
    "latent-class-sensitivity": "latent_class.sensitivity:Sensitivity",
    "method-comparison": "comparison.study:Comparison",
    "insilicova-sample": "insilicova:SampleData",
    "king-lu-sensitive-symptom": "king_lu.sensitive_symptom:SensitiveSymptom",
    "king-lu-screening": "king_lu.screening:Screening",
    "king-lu-tanzania": "king_lu.tanzania:Tanzania",
    "king-lu-sample-size": "king_lu.sample_size:SampleSize",
    "calibration-pooling": "calibration.pooling:Pooling",
    "calibration-country": "calibration.country:Country",
}


def read_config(path: Path, *, quick: bool = False, replicates: int | None = None) -> Study:
    """The study that a file describes. ``quick`` lays the file's ``[quick]`` table over the rest."""
    settings = read_toml(path)
    if "kind" not in settings:
        raise InputError(f"{path} does not name its study. Set kind to one of {listing(KINDS, 20)}.")
    if str(settings["kind"]) not in KINDS:
        raise InputError(f"{path}: {unknown('kind', settings['kind'], KINDS)}")
    kind = resolve_name(f"vamodels.studies.{KINDS[settings['kind']]}")

    smaller = settings.pop("quick", None)
    if not isinstance(smaller, dict) and (quick or smaller is not None):
        raise InputError(f"{path} needs a [quick] table, with the settings that a quick run changes.")
    # Both forms are checked, so that a quick run finds the mistakes that would stop the full one.
    full = validated(kind, settings, path)
    small = validated(kind, _merged(settings, smaller or {}), f"{path}, under [quick]")
    study = small if quick else full
    if replicates is None:
        return study
    return validated(kind, study.model_dump() | {"replicates": replicates}, path)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged
