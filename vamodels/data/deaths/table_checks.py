"""Signs in a table of deaths that a fit would be wrong. Each may be innocent, so is only a notice."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from vamodels.base.errors import listing
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, YES, Deaths
from vamodels.data.tables.reading import Table

# The fewest deaths on each side for a symptom to be said to mark a cause.
_FEWEST = 10
_ODD = np.uint64(0x9E3779B97F4A7C15)


def leaking_symptoms(deaths: Deaths, standard: Collection[str] = ()) -> list[Note]:
    """Symptoms that were filled in from the verification, and so tell a model what it should estimate.

    A questionnaire's ``standard`` symptoms come from the interview, however well one marks a cause.
    """
    if not deaths.verified.any():
        return []
    # Row 0 is the unverified, and the others are the causes.
    groups = [
        deaths.answers.compress(deaths.cause_codes == code, axis=0) for code in range(-1, len(deaths.causes))
    ]
    yes = np.array([np.einsum("ij->j", group == YES, dtype=np.int32) for group in groups], dtype=float)
    asked = np.array([np.einsum("ij->j", group != MISSING, dtype=np.int32) for group in groups], dtype=float)
    no, verified = asked - yes, int(deaths.verified.sum())

    def lacking(counts: np.ndarray, unverified: np.ndarray | int, of: np.ndarray | int) -> np.ndarray:
        seen, share = counts[1:].sum(axis=0), (of + 0.5) / (of + unverified + 1)
        # By chance, each such answer would fall among the verified as often as their share.
        unlikely = seen * np.log(share) < np.log(1e-4 / max(len(deaths.symptoms), 1))
        return unlikely & (counts[0] * of <= 0.02 * seen * unverified) & (seen * unverified >= 10 * of)

    answered = asked[1:].sum(axis=0)
    findings = {
        "answered for verified deaths, and hardly ever for the others": lacking(
            asked, len(groups[0]), verified
        ),
        "often yes for verified deaths, and hardly ever for the others": lacking(yes, asked[0], answered),
        "often no for verified deaths, and hardly ever for the others": lacking(no, asked[0], answered),
    }
    for word, own, rest in (("yes", yes[1:], no[1:]), ("no", no[1:], yes[1:])):
        exact = (rest == 0) & (own == own.sum(axis=0)) & (np.minimum(own, rest.sum(axis=0)) >= _FEWEST)
        for cause, flags in zip(deaths.causes, exact, strict=True):
            findings[f"{word} for every death verified as {cause!r}, and for no other verified death"] = flags
    notes, named = [], np.array([name in standard for name in deaths.symptoms], dtype=bool)
    for finding, flags in findings.items():
        if names := [deaths.symptoms[index] for index in np.flatnonzero(flags & ~named)]:
            text = (
                f"Column {listing(names, 20)} is {finding}. A column that comes from the verification leaks "
                "the cause and biases the fractions: if it does, leave it out with ignore=."
            )
            notes.append(notice("data", text, kind="leak"))
        named |= flags
    return notes


def repeated_rows(deaths: Deaths, table: Table) -> list[Note]:
    """Deaths that repeat others beyond chance, whatever their IDs: a block pasted again, or every row."""
    if not deaths.symptoms or len(deaths) < 10:
        return []
    hashes = np.concatenate([_hashes(deaths, slice(row, row + 2000)) for row in range(0, len(deaths), 2000)])
    patterns, _ = pd.factorize(hashes, size_hint=1024)
    counts = np.bincount(patterns)
    remedy = "Copies make the intervals too narrow. Remove them if they are the same deaths."
    if len(copies := _in_repeated_runs(hashes, patterns, counts)):
        text = (
            f"{len(copies):,} of {len(deaths):,} rows repeat an earlier block of rows, with the same answers "
            f"and causes in the same order, from {table.unit} {table.lines[copies[0]]}. {remedy}"
        )
        return [notice("data", text)]
    if len(counts) >= 20 and (times := np.gcd.reduce(counts)) > 1:
        return [notice("data", f"Every row's answers and cause are repeated {times} times. {remedy}")]
    return []


def _hashes(deaths: Deaths, rows: slice) -> np.ndarray:
    """One number for each row's answers and cause."""
    answers = deaths.answers[rows]
    cells = np.zeros((len(answers), answers.shape[1] // 8 * 8 + 8), dtype=np.int8)
    cells[:, : answers.shape[1]], cells[:, -1] = answers, deaths.cause_codes[rows]
    words = cells.view(np.uint64) * _ODD
    words ^= words >> np.uint64(32)
    return words @ np.full(words.shape[1], _ODD).cumprod()


def _in_repeated_runs(hashes: np.ndarray, patterns: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The rows that lie in a run which also occurs earlier, and is too long for that to be chance."""
    size = len(hashes)
    # In a sorted table a row is often the same as the one above, which is no surprise.
    surprise = np.log(size / counts)[patterns] * (np.diff(patterns, prepend=-1) != 0)
    # Any two of the rows could start a pair of runs. Beyond that, chance is left about one in 20,000.
    needed = 2 * np.log(size) + 10
    length = max(8, int(np.ceil(1.3 * needed / max(surprise.mean(), 1e-9))))
    if 2 * length > size:
        return np.arange(0)

    def over_runs(values: np.ndarray) -> np.ndarray:
        sums = np.cumulative_sum(values, include_initial=True)
        return sums[length:] - sums[:-length]

    powers = np.full(size, _ODD + np.uint64(8)).cumprod()
    runs = over_runs(hashes * powers) * powers[::-1][: size - length + 1]
    if np.diff(np.sort(runs)).all():  # the usual case, and quicker to see than which runs recur
        return np.arange(0)
    starts = np.flatnonzero(pd.Index(runs).duplicated() & (over_runs(surprise) > needed))
    if not len(starts) or len(set(patterns[starts[0] : starts[0] + length])) < 5:
        return np.arange(0)
    edges = np.bincount(starts, minlength=size + 1) - np.bincount(starts + length, minlength=size + 1)
    return np.flatnonzero(edges.cumsum() > 0)


def doubtful_weights(weights: np.ndarray, table: Table, header: str) -> list[Note]:
    """Weights of which a few outweigh the rest, or whose point may separate thousands."""
    used = weights[weights > 0]
    if len(used) < 5:
        return []
    notes, top = [], int(np.argmax(weights))
    effective = _effective_number(used)
    stands_out = (used < weights[top] / 20).mean() > 0.5 and _effective_number(
        used[used < weights[top]]
    ) > 2 * effective
    if effective < len(used) / 10 or stands_out:
        text = (
            f"One weight in {header!r} is {weights[top] / used.sum():.0%} of all the weight, and the "
            f"effective number of deaths is only {effective:,.1f} of {len(used):,}. Correct it if it is a "
            "slip or a code for unknown, or trim the largest weights."
        )
        cell = f"{table.place(top)}: {table.columns[header].cell(top)!r}"
        notes.append(notice("data", text, kind="weights", details=[cell]))
    column = table.columns[header]
    if value := _with_thousands_point(column.values):
        text = (
            f"Some weights in {header!r} were read as decimals, but those with no point are far larger, so "
            "the point may be a thousands separator. If it is, write the weights without separators."
        )
        place = table.place(column.first(value))
        notes.append(notice("data", text, kind="weights", details=[f"{place}: {value!r}"]))
    return notes


def _with_thousands_point(values: np.ndarray) -> str | None:
    """A weight such as 1.234 beside 987: alike if the point separates thousands, and far apart if not."""
    plain = [int(value) for value in values if value.isdecimal() and len(value) <= 3]
    if len(plain) < 2:
        return None
    # A spreadsheet that has read 1.200 as a decimal stores 1.2.
    pointed = [value for value in values if re.fullmatch(r"[1-9]\d{0,2}\.\d{1,3}", value)]
    if not pointed or len(plain) + len(pointed) < len(values):
        return None
    far = np.median(plain) > 10 * np.median([float(value) for value in pointed])
    return max(pointed, key=len) if far else None


def _effective_number(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights**2).sum())
