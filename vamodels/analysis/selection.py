"""Which deaths physicians should review next."""

import math
import os
from collections.abc import Iterator
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, whole_number
from vamodels.base.notes import held_back, notice
from vamodels.base.runtime import Seed, seeded
from vamodels.base.staging import replacing
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.reading import read_table
from vamodels.data.tables.writing import write_csv
from vamodels.data.who.age_bands import BANDS, age_bands
from vamodels.methods.probbase.scores import expert_scores
from vamodels.methods.reference.matching import require_deaths

# Deaths count as later arrivals if a sample of all the deaths would miss them less often than this. So a
# batch that goes unseen was due under 1.4 reviews if it is a calendar period, and 2.3 if it is a run of rows.
_BY_PERIOD, _BY_ROW, _BY_OTHER_LEVEL = 0.25, 0.1, 0.01
_CALENDAR = ("month", "quarter", "year")
# Each band's age group: newborns, children and adults.
_AGE_GROUPS = dict(zip(BANDS.values(), (0, 1, 1, 1, 2, 2, 2), strict=True))


def select(deaths: Deaths, n: int, *, random_seed: Seed = None) -> pd.DataFrame:
    """Draw the deaths to verify next, so that every death has the same chance of being verified.

    The sample is systematic, from the deaths sorted by stratum and, for WHO answers, by age group and
    likeliest cause. Verified deaths are skipped. Deaths that came after the last draw, and so have had no
    chance yet, get as much of the list as they need to catch up. They are known by their month or stratum,
    or by standing together at one end of the file.

    Parameters
    ----------
    deaths
        All the deaths so far, with the causes that are already verified.
    n
        How many more to verify.
    random_seed
        The same seed and deaths give the same list.

    Returns
    -------
    pandas.DataFrame
        The columns ``id`` and an empty ``cause``, in the deaths' own order. It shows no algorithm's cause,
        which would sway a physician. Once filled in, it is what ``read_deaths(verified=)`` takes.

    Examples
    --------
    >>> table = pd.DataFrame({"id": [f"d{n}" for n in range(100)], "fever": [0, 1] * 50})
    >>> review = va.select(va.read_deaths(table), 10, random_seed=1)
    >>> int(va.read_deaths(table, verified=review.assign(cause="B54")).verified.sum())
    10
    """
    require_deaths(deaths, "deaths")
    if deaths.numbered:
        raise InputError(
            "These deaths have no IDs, so the physicians' causes could not be joined to them. Name their "
            "column of IDs with id=."
        )
    if deaths.verified.all():
        raise InputError("Every death already has a cause. If those are not verified, use cause=False.")
    n = whole_number("n", n, 1, int(np.count_nonzero(~deaths.verified)))
    rng, later = seeded(random_seed)[1], _later_arrivals(deaths)
    keys = (later, _age_groups(deaths), deaths.stratum_codes, _likeliest(deaths), rng.random(len(deaths)))
    order = np.lexsort(keys[::-1])
    order = order[~deaths.verified[order]]
    # Each death has a stretch of a line as long as its chance, and the line is cut at equal steps.
    ends = np.cumsum(_chances(deaths.verified, later, n)[order])
    chosen = order[np.searchsorted(ends * (n / ends[-1]), rng.random() + np.arange(n))]
    return pd.DataFrame({"id": deaths.ids[np.sort(chosen)], "cause": ""}, dtype=object)


def write_selection(selection: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write the list from :func:`select` as ``.xlsx`` or ``.csv``. A list that has been filled in is kept.

    Returns
    -------
    pathlib.Path
        The file.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"The list cannot be written as {path.name}. End its name with .xlsx or .csv.")
    if path.is_file() and not _is_blank_list(path):
        raise InputError(
            f"{path} already exists, and is not an empty list to review, so it may hold physicians' work. "
            "Give the new list another name."
        )
    if path.suffix.lower() == ".csv":
        write_csv(selection, path)
        return path
    from xlsxwriter import Workbook

    with (
        replacing(path) as temporary,
        temporary.open("wb") as file,
        Workbook(file, {"in_memory": True}) as book,
    ):
        sheet = book.add_worksheet("review")
        # In cells formatted as text, a spreadsheet leaves 0012 and 01.10 as they are typed.
        text, heading = book.add_format({"num_format": "@"}), book.add_format({"bold": True})
        sheet.set_column(0, selection.shape[1] - 1, 45, text)
        sheet.freeze_panes(1, 0)
        for column, (name, cells) in enumerate(selection.items()):
            sheet.write_string(0, column, str(name), heading)
            for row, cell in enumerate(cells.fillna(""), 1):
                sheet.write_string(row, column, str(cell), text)
    return path


def _is_blank_list(path: Path) -> bool:
    try:
        with held_back():
            columns = read_table(path).columns
    except InputError:
        return False
    return list(columns) == ["id", "cause"] and not any(columns["cause"].values)


def _chances(verified: np.ndarray, later: np.ndarray, n: int) -> np.ndarray:
    """Each unverified death's chance in this draw."""
    done, arrived = int(verified.sum()), int(later.sum())
    waiting = len(verified) - done - arrived
    for_later = min(n, arrived * (done + n) / len(verified))
    # Where the later arrivals start is known only roughly, so a small shortfall says nothing.
    if (needed := math.ceil(arrived * done / (len(verified) - arrived))) > 1.25 * n:
        text = (
            f"{arrived:,} deaths came after the last draw, and get the whole list. To have the same chance "
            f"as the earlier deaths they need about {needed:,}."
        )
        notice("data", text, kind="unequal-chances", count=arrived)
    return np.where(later, for_later / max(arrived, 1), (n - for_later) / max(waiting, 1))


def _later_arrivals(deaths: Deaths) -> np.ndarray:
    """The deaths that lie beyond all the verified ones, by period or by row, if chance cannot explain it."""
    verified, rows = deaths.verified, np.arange(len(deaths))
    none, done = np.zeros(len(deaths), dtype=bool), np.count_nonzero(verified)
    if not done:
        return none

    def beyond(ranks: np.ndarray, by_chance: float = _BY_ROW) -> np.ndarray:
        found = ranks > ranks[verified].max()
        return found if (1 - found.mean()) ** done < by_chance else none

    by_period = max(starmap(beyond, _periods(deaths)), key=np.count_nonzero, default=none)
    # Some servers export the newest interview first.
    ranks = max((rows, rows[::-1]), key=lambda ranks: np.count_nonzero(beyond(ranks)))
    earlier = len(deaths) - np.count_nonzero(beyond(ranks))
    gap = earlier / done
    # A period has an exact edge, but misses the interviews that came in late for an earlier one.
    if earlier == len(deaths) or (np.count_nonzero(~by_period) < earlier + 4 * gap and by_period.any()):
        return by_period
    return ranks >= earlier + gap - 1  # the earlier deaths run on past the last that was drawn


def _periods(deaths: Deaths) -> Iterator[tuple[np.ndarray, float]]:
    """Each death's rank by anything that may be its period, and how unlikely an empty end must be."""
    for name, variable in deaths.strata.variables.items():
        dated = variable.order == "date" or name.lower() in _CALENDAR
        yield variable.codes, _BY_PERIOD if dated else _BY_OTHER_LEVEL
    for name, column in () if deaths.kept is None else deaths.kept.items():
        yield column.cat.codes.to_numpy(), _BY_PERIOD if str(name).lower() in _CALENDAR else _BY_OTHER_LEVEL
    for name, column in deaths.other_columns.items():
        if str(name).lower() in _CALENDAR:
            numbers = pd.to_numeric(column, errors="coerce")
            yield pd.factorize(numbers if numbers.notna().any() else column, sort=True)[0], _BY_PERIOD


def _age_groups(deaths: Deaths) -> np.ndarray:
    bands = age_bands(deaths)
    return np.zeros(len(deaths)) if bands is None else pd.Series(bands).map(_AGE_GROUPS).to_numpy(dtype=float)


def _likeliest(deaths: Deaths) -> np.ndarray:
    """The position of each death's top cause by the experts' grades, where there are any."""
    if deaths.questionnaire is None:
        return np.zeros(len(deaths))
    with held_back():  # the grades only sort the deaths
        scores = expert_scores(deaths.without_causes())
    with np.errstate(divide="ignore"):
        return (scores.log_likelihood + np.log(scores.prior * scores.possible)).argmax(axis=1)
