"""Calibration in one call."""

from collections.abc import Iterable, Mapping
from typing import Any

from vamodels.compat import InferenceData
from vamodels.methods.calibration.model import calibration
from vamodels.runtime import Seed
from vamodels.sampling.chains import sample
from vamodels.sampling.priors import PriorLike


def calibrate(
    assigned: Any,
    *,
    age_group: str | None = None,
    country: str | None = None,
    matrices: Any = None,
    matrix: str = "prior",
    mode: str = "default",
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
    cause_map: Mapping[str, str] | None = None,
    stillbirths: str = "exclude",
    priors: Mapping[str, PriorLike] | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> InferenceData:
    """Correct the cause fractions of one or more algorithms for their misclassification.

    Parameters
    ----------
    assigned
        A mapping from each algorithm's name to its causes: counts by cause (a mapping or a Series), one
        label per death, a deaths × causes table of 0 and 1, or a vamodels result. The CHAMPS matrices cover
        ``"eava"``, ``"insilicova"`` and ``"interva"``. Undetermined deaths are left out, with a notice.
    age_group
        ``"neonate"`` or ``"child"`` (1 to 59 months). It picks the CHAMPS matrices, the grouping of specific
        causes into broad ones, and the deaths to take from a result.
    country
        The CHAMPS country, or the group of a first-phase result. Any other gets the matrix for a new one.
    matrices
        Your own in place of CHAMPS's, by algorithm: a result of :func:`vamodels.models.misclassification`,
        a DataFrame with true causes as the index, or a DataArray.
    matrix
        ``"prior"``: each row is Dirichlet, and the counts update it. ``"fixed"``: the matrix is exact.
        ``"samples"``: the fractions are drawn given each draw of the matrix in turn.
    mode
        ``"default"`` has the R package's safeguards. ``"plain"`` is the published model, with none. The
        next four options override the mode.
    path_correction
        Move each matrix towards the identity until it can explain the counts. On in the default mode.
    hold_out
        Study or broad causes to leave uncalibrated. The default mode holds out ``"other"``.
    screen
        Also hold out a cause whose column of the matrix varies by no more than this: 0.1 in the default
        mode. 0 turns it off.
    shrinkage
        How far the prior pulls towards the uncalibrated fractions (η), in deaths per cause. It defaults to
        0 with path correction and 4 without.
    cause_map
        The matrix's cause that each of your own causes is part of. The result keeps your causes.
    stillbirths
        ``"exclude"`` them with a notice, or count them as ``"other"`` as the R package does.
    priors, draws, tune, chains, cores, random_seed, progressbar
        As in :func:`vamodels.models.calibration` and :func:`vamodels.sample`.

    Returns
    -------
    InferenceData
        With several algorithms, ``csmf`` is the ensemble and ``csmf_by_algorithm`` has each one alone.
        :func:`vamodels.calibrating.before_and_after` tabulates them all.

    Examples
    --------
    >>> assigned = va.datasets.comsa_mozambique("neonate")
    >>> idata = va.calibrate(assigned, age_group="neonate", country="Mozambique", random_seed=1)
    >>> va.csmf(idata)
    """
    model = calibration(
        assigned,
        matrices,
        age_group=age_group,
        country=country,
        matrix=matrix,
        mode=mode,
        path_correction=path_correction,
        hold_out=hold_out,
        screen=screen,
        shrinkage=shrinkage,
        cause_map=cause_map,
        stillbirths=stillbirths,
        priors=priors,
    )
    return sample(
        model,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=cores,
        random_seed=random_seed,
        progressbar=progressbar,
    )
