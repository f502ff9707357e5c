"""Several files' deaths as one set: of one questionnaire, or of WHO 2016 and WHO 2022."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.data.deaths.design import read_kept
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.data.deaths.stratum_levels import merged_notice, read_levels
from vamodels.data.tables.columns import Column, merge_spellings
from vamodels.data.tables.reading import Table
from vamodels.data.who.forms import by_meaning, form_of_deaths
from vamodels.data.who.indicators import MIXED, TITLES

FORM = "form"
_UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
# With this many answers, two deaths hardly ever agree in all of them by chance.
_MANY_ANSWERS = 30
# Fewer shared IDs than this cannot show that two files number their deaths separately.
_FEWEST_CLASHES = 5


def join_deaths(parts: Sequence[Deaths], names: Sequence[str]) -> Deaths:
    """One set of deaths from several that were read with the same options. Notes call them by ``names``.

    An interview that is in two of them counts once, as the later one has it.
    """
    if len(parts) == 1:
        return parts[0]
    if len(set(names)) < len(names):
        names = [f"{name} (file {number})" for number, name in enumerate(names, 1)]
    notes = [note.about(name) for part, name in zip(parts, names, strict=True) for note in part.notes]
    forms = _forms(parts, names)
    mixed = len(set(forms)) > 1
    parts = _each_interview_once([by_meaning(part) for part in parts] if mixed else parts, names, notes)
    roster = pd.concat([part.roster for part in parts])
    check_limits(deaths=len(roster))
    symptoms, answers = _answers(parts, names, forms, notes)
    causes, cause_codes = _causes(parts, notes)
    own_forms = np.repeat(np.array(forms, dtype=object), [len(part) for part in parts]) if mixed else None
    strata, kept = _strata(parts, notes), _kept(parts, notes)
    if own_forms is not None and FORM not in strata.variables:
        kept[FORM] = pd.Categorical(pd.Series(own_forms).map(TITLES), ordered=True)
    tally = "; ".join(f"{name}: {len(part):,}" for part, name in zip(parts, names, strict=True))
    notes.append(Note("data", f"{len(answers):,} deaths from {len(parts)} files ({tally}).", kind="joined"))

    def joined(name: str) -> np.ndarray | None:
        columns = [getattr(part, name) for part in parts]
        return None if columns[0] is None else np.concatenate(columns)

    return Deaths(
        ids=np.concatenate([part.ids for part in parts]),
        symptoms=symptoms,
        answers=answers,
        causes=causes,
        cause_codes=cause_codes,
        strata=strata,
        weights=joined("weights"),
        other_columns=_other_columns(parts),
        questionnaire=MIXED if mixed else next(filter(None, (part.questionnaire for part in parts)), None),
        forms=own_forms,
        excluded=roster if (roster != "").any() else None,
        changes=pd.concat(
            [p.changes for p in parts if len(p.changes)] or [parts[0].changes], ignore_index=True
        ),
        notes=tuple(notes),
        cause_column=next(filter(None, (part.cause_column for part in parts)), None),
        narratives=joined("narratives"),
        clusters=joined("clusters"),
        design_strata=joined("design_strata"),
        kept=pd.DataFrame(kept) if kept else None,
        reading=parts[0].reading,
        numbered=any(part.numbered for part in parts),
    )


def _forms(parts: Sequence[Deaths], names: Sequence[str]) -> list[str | None]:
    forms = [form_of_deaths(part) for part in parts]
    if len(set(forms)) == 1 or set(forms) == {"who2016", "who2022"}:
        return forms
    if not any(part.symptoms for part in parts):
        return [None] * len(parts)
    found = "; ".join(
        f"{name} has {f'the {TITLES[form]} indicators' if form else 'symptoms of its own'}"
        for name, form in zip(names, forms, strict=True)
    )
    raise InputError(
        f"These files cannot be analysed together: {found}. Give files of one questionnaire, or of WHO 2016 "
        "and WHO 2022."
    )


def _each_interview_once(parts: Sequence[Deaths], names: Sequence[str], notes: list[Note]) -> list[Deaths]:
    """The parts with IDs that differ, and without the interviews that a later one repeats."""
    parts = _numbered_on(parts, names, notes)
    clashing: list[set[str]] = [set() for _ in parts]
    for first, second in combinations(range(len(parts)), 2):
        earlier, later, both = parts[first], parts[second], f"{names[first]} and {names[second]}"
        shared = earlier.roster.index.intersection(later.roster.index)
        if shared.empty:
            continue
        compared = pd.Index(earlier.ids).intersection(pd.Index(later.ids))
        differing = compared[~_same_records(earlier, later, compared)]
        if _same_interviews(earlier, compared, differing, both):
            parts[first], parts[second] = _without(earlier, shared), _with_causes_of(later, earlier, compared)
            text = f"{len(shared):,} interviews are in both {both}, and count once, as the second has them."
            notes.append(
                Note("data", text, kind="repeated-interviews", count=len(shared), details=(*shared,))
            )
            if len(differing):
                text = (
                    f"{len(differing):,} of the interviews in both {both} differ between them. If the first "
                    "is the newer export, give it last."
                )
                notes.append(
                    notice("data", text, kind="edited-interviews", count=len(differing), details=differing)
                )
        else:
            clashing[first].update(shared)
            clashing[second].update(shared)
            text = (
                f"{both} use {len(shared):,} of the same IDs for different deaths. All are counted, and "
                "those IDs are followed by their file's name."
            )
            notes.append(notice("data", text, kind="clashing-ids", count=len(shared), details=shared))
    return [
        _with_ids(part, [f"{id} ({name})" if id in own else id for id in part.roster.index]) if own else part
        for part, name, own in zip(parts, names, clashing, strict=True)
    ]


def _numbered_on(parts: Sequence[Deaths], names: Sequence[str], notes: list[Note]) -> list[Deaths]:
    """Row numbers run on from file to file. They cannot show a repeated interview, but its answers can."""
    for (first, earlier), (second, later) in combinations(zip(names, parts, strict=True), 2):
        if not (earlier.numbered or later.numbered) or earlier.symptoms != later.symptoms:
            continue
        seen = set(map(bytes, earlier.answers)) if len(earlier.symptoms) >= _MANY_ANSWERS else set()
        # Deaths with few yeses can be alike, and two files then share about as many as one repeats.
        by_chance = (len(earlier) - len(seen)) * len(later) / len(earlier)
        repeated = len(seen.intersection(map(bytes, later.answers)))
        if repeated >= _FEWEST_CLASHES + 3 * by_chance or (
            earlier.symptoms
            and len(later) >= _FEWEST_CLASHES
            and np.array_equal(earlier.answers, later.answers)
        ):
            raise InputError(
                f"{first} and {second} seem to hold the same interviews, and have no IDs to tell which. Name "
                "a column of IDs with id=, or remove the copies from one file."
            )
    if not any(part.numbered for part in parts):
        return list(parts)
    notes.append(Note("data", "Deaths without IDs are numbered on from one file to the next."))
    starts = np.cumsum([0, *(len(part.roster) for part in parts)])
    return [
        _with_ids(part, [str(start + row + 1) for row in range(len(part.roster))]) if part.numbered else part
        for part, start in zip(parts, starts, strict=False)
    ]


def _same_records(earlier: Deaths, later: Deaths, ids: pd.Index) -> np.ndarray:
    """Whether each of these IDs has the same answers and strata in both, and no other cause."""
    one, other = (part.select(pd.Index(part.ids).get_indexer(ids)) for part in (earlier, later))
    shared = [name for name in one.symptoms if name in other.symptoms]
    ours, theirs = (part.answers[:, [part.symptoms.index(name) for name in shared]] for part in (one, other))
    same = (ours == theirs).all(axis=1)
    for name, variable in one.strata.variables.items():
        same &= _keys(variable.levels, variable.codes) == _keys(
            other.strata.variables[name].levels, other.strata.variables[name].codes
        )
    agree = _keys((*one.causes, ""), one.cause_codes) == _keys((*other.causes, ""), other.cause_codes)
    return same & (agree | ~(one.verified & other.verified))


def _keys(labels: Sequence[object], codes: np.ndarray) -> np.ndarray:
    return np.array([label_key(label) for label in labels], dtype=object)[codes]


def _same_interviews(earlier: Deaths, compared: pd.Index, differing: pd.Index, both: str) -> bool:
    """Whether an ID means one interview in two files, perhaps edited since, or two different deaths."""
    if all(_UUID.search(id) for id in differing):
        return True
    share = len(differing) / len(compared)
    if share <= (0.5 if len(earlier.symptoms) >= _MANY_ANSWERS else 0.1):
        return True
    if share > 0.5 and len(differing) >= _FEWEST_CLASHES:
        return False
    raise InputError(
        f"Both {both} have the IDs {listing(differing, 3)}, with different records. If those are the same "
        "deaths, remove the older copies. If not, give each death its own ID."
    )


def _without(part: Deaths, ids: pd.Index) -> Deaths:
    rest = part.select(~pd.Index(part.ids).isin(ids))
    return replace(rest, excluded=part.roster.drop(ids), changes=part.changes[~part.changes["id"].isin(ids)])


def _with_causes_of(later: Deaths, earlier: Deaths, ids: pd.Index) -> Deaths:
    """A cause that only the earlier copy of an interview has is not lost."""
    known = later.known_causes().fillna(earlier.known_causes()[ids])
    codes, causes = pd.factorize(known)
    return replace(later, causes=tuple(causes), cause_codes=codes)


def _with_ids(part: Deaths, ids: Sequence[str]) -> Deaths:
    roster = part.roster.set_axis(pd.Index(ids, dtype=object))
    changes = part.changes.assign(id=part.changes["id"].map(dict(zip(part.roster.index, ids, strict=True))))
    return replace(part, ids=roster.index.to_numpy()[roster == ""], excluded=roster, changes=changes)


def _answers(
    parts: Sequence[Deaths], names: Sequence[str], forms: Sequence[str | None], notes: list[Note]
) -> tuple[tuple[str, ...], np.ndarray]:
    """Every symptom that any part has, in its first spelling."""
    spelling: dict[str, str] = {}
    owned = [[spelling.setdefault(name.casefold(), name) for name in part.symptoms] for part in parts]
    symptoms = pd.Index(list(spelling.values()), dtype=object)
    check_limits(symptoms=len(symptoms))
    blocks = []
    for part, name, form, own in zip(parts, names, forms, owned, strict=True):
        if len(symptoms) and not any(set(own).intersection(other) for other in owned if other is not own):
            raise InputError(
                f"{name} shares no symptom with the other files: it has {listing(own, 3) or 'none'}. Give "
                "the same question the same column name in all of them."
            )
        blocks.append(np.full((len(part), len(symptoms)), MISSING, dtype=np.int8))
        blocks[-1][:, symptoms.get_indexer(own)] = part.answers
        if form is None and len(absent := symptoms.difference(own, sort=False)):
            text = (
                f"{name} lacks {len(absent):,} symptoms, which count as missing there: {listing(absent, 3)}."
            )
            notes.append(notice("data", text, kind="absent-symptoms", count=len(absent)))
    return tuple(symptoms), np.concatenate(blocks)


def _causes(parts: Sequence[Deaths], notes: list[Note]) -> tuple[tuple[str, ...], np.ndarray]:
    column, merged = merge_spellings(Column.of(np.concatenate([p.known_causes().to_numpy() for p in parts])))
    if merged:
        notes.append(merged_notice("the files' causes", merged))
    causes = sorted(value for value in column.values if value)
    return tuple(causes), pd.Index(causes).get_indexer(column.values).astype(np.int32)[column.codes]


def _table(name: str, columns: Sequence[np.ndarray]) -> Table:
    cells = np.concatenate(columns)
    return Table({name: Column.of(cells)}, np.arange(1, len(cells) + 1), source="the joined files")


def _strata(parts: Sequence[Deaths], notes: list[Note]) -> Strata:
    """Each variable's levels from all the parts, put in order as if they came from one file."""
    variables: dict[str, StratumVariable] = {}
    for name, first in parts[0].strata.variables.items():
        own = [part.strata.variables[name] for part in parts]
        if all(variable.levels == first.levels for variable in own):
            variables[name] = replace(first, codes=np.concatenate([variable.codes for variable in own]))
            continue
        table = _table(name, [np.array(variable.levels, dtype=object)[variable.codes] for variable in own])
        given = {label_key(level): level for variable in own for level in variable.levels}.values()
        variables[name], found = read_levels(
            table, name, given if all(v.order == "given" for v in own) else None
        )
        notes += found
    check_limits(strata=math.prod(len(variable.levels) for variable in variables.values()))
    return Strata(variables)


def _kept(parts: Sequence[Deaths], notes: list[Note]) -> dict[str, pd.Categorical]:
    frames = [part.kept for part in parts if part.kept is not None]
    kept = {}
    for name in frames[0] if frames else ():
        columns = [frame[name] for frame in frames]
        if all(column.dtype == columns[0].dtype for column in columns):
            kept[name] = pd.Categorical(pd.concat(columns))
        else:
            table = _table(name, [column.astype(object).to_numpy() for column in columns])
            kept[name] = read_kept(table, name, None, None, notes)
    return kept


def _other_columns(parts: Sequence[Deaths]) -> pd.DataFrame:
    """A column that some parts lack is blank for their deaths."""
    names = dict.fromkeys(name for part in parts for name in part.other_columns)
    return pd.DataFrame(
        {
            name: np.concatenate(
                [part.other_columns.get(name, [""] * len(part)) for part in parts], dtype=object
            )
            for name in names
        },
        dtype=object,
    )
