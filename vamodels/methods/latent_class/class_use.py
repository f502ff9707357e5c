"""How many latent classes a fit really uses.

Counting the classes that hold deaths would not tell. The prior gives every class a share, and a class that
is not needed takes it by copying another's profile. So classes are merged until all that remain differ.
"""

import numpy as np
import xarray as xr

from vamodels.base.errors import listing
from vamodels.base.limits import LIMITS
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths

_DRAWS = 15


def classes_in_use(posterior: xr.Dataset, deaths: Deaths) -> dict[str, int]:
    """Each cause's number of distinct classes: the median over evenly spaced draws."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    picked = np.unravel_index(np.linspace(0, chains * draws - 1, _DRAWS).astype(int), (chains, draws))
    csmf, weights, profiles = (
        posterior[name].to_numpy()[picked] for name in ("csmf", "class_weights", "symptom_profiles")
    )
    strata = np.bincount(deaths.stratum_codes, minlength=csmf.shape[1])
    sizes = np.einsum("s,dsc,dsck->dck", strata, csmf, weights)
    answered = (deaths.answers >= 0).mean(axis=0)
    return {
        cause: int(
            np.median([_distinct(n, p, answered) for n, p in zip(sizes[:, c], profiles[:, c], strict=True)])
        )
        for c, cause in enumerate(deaths.causes)
    }


def _distinct(sizes: np.ndarray, profiles: np.ndarray, answered: np.ndarray) -> int:
    """Merge the pair that loses least, while the log-likelihood lost is under BIC's charge for a class."""
    sizes = sizes + 1e-9
    while len(sizes) > 1:
        first, second = np.triu_indices(len(sizes), 1)
        total = sizes[first] + sizes[second]
        share, gap = (sizes[first] / total)[:, None], profiles[first] - profiles[second]
        merged = profiles[second] + share * gap
        # One class in place of two loses the correlations that they gave each pair of symptoms. The squared
        # correlation is the product of the symptoms' shares of variance between the classes.
        between = answered * share * (1 - share) * gap**2 / (merged * (1 - merged) + 1e-12)
        loss = total * (between.sum(axis=1) ** 2 - (between**2).sum(axis=1)) / 4
        best = loss.argmin()
        if loss[best] > (answered.sum() + 1) * np.log(sizes.sum() + 1) / 2:
            break
        pair = [first[best], second[best]]
        sizes = np.append(np.delete(sizes, pair), total[best])
        profiles = np.vstack([np.delete(profiles, pair, axis=0), merged[best]])
    return len(sizes)


def class_use_note(used: dict[str, int], classes: int) -> Note:
    """Say how many classes are in use, with a warning if some cause uses them all."""
    if full := [cause for cause, count in used.items() if count == classes]:
        text = (
            f"All {classes} latent classes are in use for {listing(full)}, so the data may need more. Too "
            "few can bias the fractions, and too many cost only time. Fit again with "
            f"classes={min(2 * classes, LIMITS['classes'])}, and see whether the fractions change."
        )
        return notice("method", text)
    counts = ", ".join(f"{count} for {cause!r}" for cause, count in used.items())
    counts = counts if len(used) <= 6 else f"at most {max(used.values())}"
    return Note(
        "method",
        f"Of each cause's {classes} latent classes, the fit uses {counts}. The rest repeat those or are "
        "nearly empty.",
    )
