"""Reading a study's TOML file."""

import tomllib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from vamodels.errors import InputError, listing, unknown
from vamodels.studies.study import Section, Study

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
    try:
        settings = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, IsADirectoryError):
        raise InputError(f"There is no config file {path}. The repository's configs/ has examples.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None
    if "kind" not in settings:
        raise InputError(f"{path} does not name its study. Set kind to one of {listing(KINDS, 20)}.")
    if str(settings["kind"]) not in KINDS:
        raise InputError(f"{path}: {unknown('kind', settings['kind'], KINDS)}")
    module, name = KINDS[settings["kind"]].split(":")
    kind = getattr(import_module(f"vamodels.studies.{module}"), name)

    smaller = settings.pop("quick", None)
    if not isinstance(smaller, dict) and (quick or smaller is not None):
        raise InputError(f"{path} needs a [quick] table, with the settings that a quick run changes.")
    # Both forms are checked, so that a quick run finds the mistakes that would stop the full one.
    full = _validated(kind, settings, str(path))
    small = _validated(kind, _merged(settings, smaller or {}), f"{path}, under [quick]")
    study = small if quick else full
    if replicates is None:
        return study
    return _validated(kind, study.model_dump() | {"replicates": replicates}, str(path))


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _validated(kind: type[Study], settings: dict[str, Any], place: str) -> Study:
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the useful half.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    names = [part for part in first["loc"] if isinstance(part, str)]
    key, reason = ".".join(names), first["msg"].removeprefix("Value error, ").rstrip(".")
    if first["type"] == "extra_forbidden":
        raise InputError(f"{place}: {unknown('key', key, _keys_beside(kind, names))}")
    if first["type"] == "missing":
        raise InputError(f"{place}: {key} is missing. Give it a value.")
    if first["type"] == "value_error":
        raise InputError(f"{place}: {key}{': ' if key else ''}{reason}.")
    raise InputError(f"{place}: {key} cannot be {first['input']!r}. {reason}.")


def _keys_beside(section: Any, names: list[str]) -> list[str]:
    for name in names[:-1]:
        annotation = section.model_fields[name].annotation
        section = next(x for x in (*get_args(annotation), annotation) if issubclass(x, Section))
    return [".".join([*names[:-1], name]) for name in section.model_fields]
