"""InSilicoVA as ``va.fit`` runs it."""

from typing import Any

import xarray as xr

from vamodels.base.compat import InferenceData, with_groups
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.sampling.chains import sample
from vamodels.methods.insilicova.model import insilicova
from vamodels.methods.insilicova.physician_bias import PhysicianCodes


def fit_with_physicians(deaths: Deaths, options: dict[str, Any], sampler: dict[str, Any]) -> InferenceData:
    """Sample the model, and keep with it the habits of the physicians whose codes it used."""
    idata, codes = sample(insilicova(deaths, **options), **sampler), options.get("physician")
    if not isinstance(codes, PhysicianCodes):
        return idata
    physicians, categories = list(codes.coded.index), list(codes.bias.columns)
    bias = [codes.bias.loc[name].loc[categories].to_numpy() for name in physicians]
    habits = xr.Dataset(
        {
            "bias": (("physician", "true_category", "code"), bias),
            "coded": ("physician", codes.coded.to_numpy()),
        },
        coords={"physician": physicians, "true_category": categories, "code": categories},
    )
    return with_groups(idata, physicians=habits)
