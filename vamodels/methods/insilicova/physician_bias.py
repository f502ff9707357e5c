"""Physicians' cause codes, with each physician's bias taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import softmax

from vamodels.base.errors import InputError, listing, unknown, whole_number
from vamodels.base.labels import label_key, name_key
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import NO, YES, Deaths
from vamodels.data.tables.columns import NULLS
from vamodels.methods.reference.matching import require_deaths

# Stands for log 0: unlike -inf it gives 0 when multiplied by an answer that was not given.
_LOG_ZERO = -1e30


@dataclass(frozen=True, eq=False, repr=False)
class PhysicianCodes:
    """What :func:`debias_physicians` learns. Give it to ``models.insilicova(physician=...)``.

    Attributes
    ----------
    probabilities
        Each coded death's probability of each category, by ID.
    bias
        The probability that a physician codes a death of each true category (rows, indexed by
        ``physician`` and ``true_category``) as each category (columns). A row of zeros means that the
        physician saw no such death.
    coded
        The number of codes by each physician.
    iterations
        The number of EM iterations that ran.
    notes
        What was left out, and whether the iterations converged.
    """

    probabilities: pd.DataFrame
    bias: pd.DataFrame
    coded: pd.Series
    iterations: int
    notes: tuple[Note, ...]

    def __repr__(self) -> str:
        head = (
            f"PhysicianCodes: {len(self.probabilities):,} deaths, {len(self.coded):,} physicians, "
            f"categories {listing(self.probabilities.columns)}"
        )
        return "\n".join([head, *(f"- {note.text}" for note in self.notes)])


def debias_physicians(
    deaths: Deaths,
    *,
    codes: Sequence[str],
    physicians: Sequence[str],
    tolerance: float = 1e-4,
    max_iterations: int = 2000,
) -> PhysicianCodes:
    """Estimate each death's broad category from physicians' codes, allowing for each physician's habits.

    An EM algorithm fits a true category for each death, a matrix of coding errors for each physician and
    symptom rates for each category (McCormick et al. 2016, section 4.1). It uses the answers as they
    were read, before any consistency check.

    Parameters
    ----------
    deaths
        Deaths whose file also has the columns below. Those with no physician are left out.
    codes, physicians
        The columns with each review's code, and those with who gave it, in the same order.
    tolerance
        Stop when no probability, nor the expected log-likelihood, changes by this much.
    max_iterations
        Stop here at the latest, with a warning.

    Returns
    -------
    PhysicianCodes
        Each death's probability of each category, and each physician's ``bias`` matrix.

    Examples
    --------
    >>> deaths = va.read_deaths(va.datasets.fetch("random_physician.csv"))
    >>> coded = va.estimators.debias_physicians(deaths, codes=["code1", "code2"], physicians=["rev1", "rev2"])
    >>> coded.bias.loc["doc5"].shape
    (6, 6)
    """
    require_deaths(deaths, "deaths")
    max_iterations = whole_number("max_iterations", max_iterations, 1)
    if not tolerance > 0:
        raise InputError(f"tolerance={tolerance!r} cannot be used. Give a positive number, such as 1e-4.")
    code, categories = _labels(deaths, codes, "code")
    physician, names = _labels(deaths, physicians, "physician")
    if code.shape != physician.shape:
        raise InputError(
            f"There are {code.shape[1]} code columns and {physician.shape[1]} physician columns. "
            "Give one physician column for each code column, in the same order."
        )
    signed = (code >= 0) & (physician >= 0)
    if not signed.any():
        raise InputError("No death has both a code and its physician. Check codes= and physicians=.")
    reviewed = (physician >= 0).any(axis=1)
    notes = _left_out(code >= 0, physician >= 0)

    shape = (len(names), len(categories))
    cells = np.ravel_multi_index((physician[signed], code[signed]), shape)
    reviews = sparse.csr_array(
        (np.ones(len(cells)), (np.nonzero(signed)[0], cells)), shape=(len(deaths), shape[0] * shape[1])
    )[np.flatnonzero(reviewed)]
    start = (signed[..., None] & (code[..., None] == np.arange(len(categories)))).sum(axis=1)[reviewed]

    belief, bias, iterations, converged = _fit(
        _shares(start), reviews, deaths.answers[reviewed], tolerance, max_iterations
    )
    if not converged:
        text = f"Debiasing had not converged after {iterations:,} iterations. Raise max_iterations."
        notes.append(notice("method", text, kind="convergence"))
    return PhysicianCodes(
        probabilities=pd.DataFrame(belief, pd.Index(deaths.ids[reviewed], name="id"), categories),
        bias=pd.DataFrame(
            bias.swapaxes(0, 1).reshape(-1, len(categories)),
            pd.MultiIndex.from_product([names, categories], names=["physician", "true_category"]),
            pd.Index(categories, name="coded_category"),
        ),
        coded=pd.Series(
            np.bincount(physician[signed], minlength=len(names)),
            pd.Index(names, name="physician"),
            name="codes",
        ),
        iterations=iterations,
        notes=tuple(notes),
    )


def _labels(deaths: Deaths, columns: Sequence[str], what: str) -> tuple[np.ndarray, list[str]]:
    """Deaths × reviews positions among the sorted labels, -1 where blank."""
    columns = [columns] if isinstance(columns, str) else list(columns)
    if not columns:
        raise InputError(f"No {what} column is named. Give one for each review.")
    headers = {name_key(header): header for header in deaths.other_columns}
    columns = [
        name if name in deaths.other_columns else headers.get(name_key(name), name) for name in columns
    ]
    for name in columns:
        if name not in deaths.other_columns and name_key(name) in map(name_key, deaths.symptoms):
            raise InputError(
                f"Column {name!r} was read as a symptom. Read the deaths with ignore=[{name!r}]."
            )
        if name not in deaths.other_columns:
            error = unknown(f"{what} column", name, deaths.other_columns)
            raise InputError(f"{error} An ODK export keeps only the columns that are named, as in ignore=.")
    cells = pd.Series(deaths.other_columns[columns].to_numpy().ravel()).fillna("").astype(str).str.strip()
    # A file may hold 3 in a full column and 3.0 in one that has blanks.
    cells = cells.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    folded = cells.map(label_key)
    spelling = cells[~folded.isin(NULLS)].groupby(folded).min()
    return spelling.index.get_indexer(folded).reshape(len(deaths), -1), list(spelling)


def _left_out(has_code: np.ndarray, has_physician: np.ndarray) -> list[Note]:
    notes = []
    if anonymous := int((has_code & ~has_physician).sum()):
        notes.append(notice("data", f"{anonymous:,} codes name no physician, and were not used."))
    if unreviewed := int((~has_physician.any(axis=1)).sum()):
        notes.append(Note("data", f"{unreviewed:,} deaths have no physician, and get no category."))
    if uncoded := int((has_physician.any(axis=1) & ~(has_code & has_physician).any(axis=1)).sum()):
        text = f"{uncoded:,} deaths have a physician but no code, so their symptoms alone give the category."
        notes.append(Note("data", text))
    return notes


def _fit(
    belief: np.ndarray, reviews: sparse.csr_array, answers: np.ndarray, tolerance: float, max_iterations: int
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """``reviews`` counts each death's codes by physician and category. Bias is true × physician × coded."""
    size = belief.shape[1]
    yes, no = (answers == YES).astype(float), (answers == NO).astype(float)
    previous, converged, iteration = None, False, 0
    while not converged and iteration < max_iterations:
        iteration += 1
        bias = _shares((reviews.T @ belief).T.reshape(size, -1, size))
        rates = _shares(np.stack([belief.T @ yes, belief.T @ no], axis=-1))
        fractions = belief.mean(axis=0)
        # A symptom that no death of a category answers says nothing about that category.
        log_rates = np.where(rates.any(axis=-1, keepdims=True), _log(rates), 0)
        log_joint = _log(fractions) + reviews @ _log(bias).reshape(size, -1).T
        log_joint += yes @ log_rates[..., 0].T + no @ log_rates[..., 1].T
        belief = softmax(log_joint, axis=1)
        expected = np.sum(belief * log_joint, where=log_joint > _LOG_ZERO / 2)
        state = np.concatenate([np.ravel(part) for part in (bias, rates, fractions, belief, expected)])
        converged = previous is not None and np.abs(state - previous).max() < tolerance
        previous = state
    return belief, bias, iteration, converged


def _shares(counts: np.ndarray) -> np.ndarray:
    total = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(total > 0, total, 1)


def _log(probability: np.ndarray) -> np.ndarray:
    return np.log(probability, out=np.full(probability.shape, _LOG_ZERO), where=probability > 0)
