"""The paper's claims, tested on a study's tables."""

import pandas as pd

from vamodels.studies.latent_class.fits import STRUCTURED, TIME_ONLY
from vamodels.studies.monte_carlo import averaged, paired_gain
from vamodels.studies.study import Tables

_STRATIFIED = ("unstructured", *STRUCTURED)
#: Each claim, the loss that tests it, and the pairs of a model and the baseline that it should beat.
CLAIMS = (
    ("unstratified is most biased", "overall_error", [(model, "unstratified") for model in _STRATIFIED]),
    ("structure lowers bias", "overall_error", [(model, "unstructured") for model in STRUCTURED]),
    ("structure lowers CRPS", "stratum_crps", [(model, "unstructured") for model in STRUCTURED]),
    ("full strata beat time-only", "month_error", [(model, TIME_ONLY + model) for model in _STRATIFIED]),
)


def losses(tables: Tables, keys: list[str]) -> pd.DataFrame:
    """One row per fit. An ``error`` is a mean absolute bias."""
    fits = tables["overall"].set_index(keys)
    made = {"bias": fits["bias"], "overall_error": fits["bias"].abs()}
    if "by_month" in tables:
        made["month_error"] = tables["by_month"].set_index(keys)["bias"].abs().groupby(keys).mean()
    if "by_stratum" in tables:
        strata = tables["by_stratum"].set_index(keys)
        made["stratum_crps"] = strata["crps"].groupby(keys).mean()
        made["coverage"] = strata["truth"].between(strata["lower"], strata["upper"]).groupby(keys).mean()
        made["width"] = (strata["upper"] - strata["lower"]).groupby(keys).mean()
    return pd.DataFrame({name: loss.reindex(fits.index) for name, loss in made.items()}).reset_index()


def summaries(tables: Tables) -> Tables:
    """Each model's mean losses, and a verdict on each claim that the study's models can test."""
    by = [name for name in ("case", "model") if name in tables["overall"]]
    fits = losses(tables, ["replicate", *by])
    rows = []
    for case, members in fits.groupby("case", sort=False) if "case" in by else [(None, fits)]:
        for claim, measure, pairs in CLAIMS:
            if measure not in members:
                continue
            loss = members.pivot(index="replicate", columns="model", values=measure)
            for model, baseline in pairs:
                if model in loss and baseline in loss:
                    names = {"claim": claim, "measure": measure, "model": model, "baseline": baseline}
                    gain = paired_gain(loss[model], loss[baseline])
                    rows.append(({"case": case} if case else {}) | names | gain)
    summary = averaged(fits, by, list(fits.columns.drop(["replicate", *by])))
    return {"summary": summary} | ({"claims": pd.DataFrame(rows)} if rows else {})
