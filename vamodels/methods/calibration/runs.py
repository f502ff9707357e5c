"""Calibration in one call."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from vamodels.base.compat import InferenceData
from vamodels.base.notes import announce, held_back
from vamodels.base.runtime import Seed, seeded
from vamodels.data.causes.pairs import Pairs
from vamodels.engine.sampling.chains import sample
from vamodels.engine.sampling.priors import PriorLike
from vamodels.methods.calibration.assigned import Assigned
from vamodels.methods.calibration.model import model_of, read_study
from vamodels.methods.calibration.safeguards import choose_options
from vamodels.methods.calibration.strata import fit_strata
from vamodels.results.layout import add_notes, notes_of


def calibrate(
    assigned: Any,
    *,
    age_group: str | None = None,
    country: str | None = None,
    by: str | Sequence[str] | None = None,
    matrices: Any = None,
    matrix: str = "prior",
    mode: str = "default",
    path_correction: bool | None = None,
    hold_out: Iterable[str] | None = None,
    screen: float | None = None,
    shrinkage: float | None = None,
    cause_map: "Pairs | None" = None,
    stillbirths: str = "exclude",
    unknown_causes: str | Iterable[str] = (),
    priors: Mapping[str, PriorLike] | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    min_ess: int | None = None,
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
        A result's survey weights and clusters are used.
    age_group
        ``"neonate"`` or ``"child"`` (1 to 59 months). It picks the CHAMPS matrices, the grouping of specific
        causes into broad ones, and the deaths to take from a result.
    country
        The CHAMPS country, or the group of a first-phase result. Any other gets the matrix for a new one.
    by
        Calibrate each level of these variables, such as ``"province"``. They are a result's stratum
        variables or kept columns, or further columns of a DataFrame.
    matrices
        Your own in place of CHAMPS's, by algorithm: a result of :func:`vamodels.models.misclassification`,
        a DataFrame with true causes as the index, or a DataArray.
    matrix
        ``"prior"``: each row is Dirichlet, and the counts update it. ``"fixed"``: the matrix is exact.
        ``"samples"``: the fractions are drawn given each draw of the matrix in turn.
    mode
        The default, also called ``"unshrunk"``, does not pull the estimates towards the uncalibrated
        fractions, and its ensemble averages the algorithms' own estimates. Where a matrix says little, the
        means lean toward equal fractions, so go by the intervals. ``"plain"`` is the published model, and
        ``"vacalibration"`` gives the numbers of that R package. The intervals of both are too narrow. The
        next four options override the mode.
    path_correction
        Move each matrix towards the identity until it can explain the counts, as ``"vacalibration"`` does.
    hold_out
        Study or broad causes to leave uncalibrated. ``"vacalibration"`` holds out ``"other"``.
    screen
        Also hold out a cause whose column of the matrix varies by no more than this: 0.1 in
        ``"vacalibration"``. 0 turns it off.
    shrinkage
        How far the prior pulls towards the uncalibrated fractions (η), in deaths per cause. It is 0,
        except that ``"plain"`` has 4, as does ``"vacalibration"`` without path correction.
    cause_map
        The matrix's cause that each of your own causes is part of, as a mapping or a table. The result
        keeps your causes.
    stillbirths
        ``"exclude"`` them with a notice, or count them as ``"other"`` as the R package does.
    unknown_causes
        Further labels that mean no cause. The usual words for it, in many languages, need no listing.
    priors, draws, tune, chains, cores, min_ess, random_seed, progressbar
        As in :func:`vamodels.models.calibration` and :func:`vamodels.sample`.

    Returns
    -------
    InferenceData
        With several algorithms, ``csmf`` is the ensemble and ``csmf_by_algorithm`` has each one alone.
        :func:`vamodels.calibrating.before_and_after` tabulates them all.

    Examples
    --------
    >>> assigned = {"interva": va.datasets.comsa_mozambique("neonate")["interva"]}
    >>> idata = va.calibrate(assigned, age_group="neonate", country="Mozambique", chains=1, random_seed=1)
    >>> va.csmf(idata)
    """
    names = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    study = read_study(
        assigned, matrices, age_group, country, matrix, cause_map, stillbirths, unknown_causes, names, mode
    )
    options = choose_options(
        study.counted, study.matrices, mode, path_correction, hold_out, screen, shrinkage
    )
    seed, _ = seeded(random_seed)
    run = partial(
        sample, draws=draws, tune=tune, chains=chains, cores=cores, min_ess=min_ess, progressbar=progressbar
    )

    def fit(deaths: Assigned, own_seed: int) -> InferenceData:
        # What a fit has to say is in its notes, and is passed on from there with the fit's name.
        with held_back():
            return run(model_of(study, deaths, options, priors), random_seed=own_seed)

    result = fit_strata(study, options, seed, fit) if names else fit(study.counted.among(), seed)
    notes = notes_of(result)
    for note in notes:
        announce(note)
    result.attrs["notes"] = "[]"
    add_notes(result, [*study.notes, *notes])
    return result
