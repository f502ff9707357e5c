"""A result's folder: the published files, the result itself and the log."""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from threadpoolctl import threadpool_limits

from vamodels.analysis.folder import staged
from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.notes import Note, announce, held_back
from vamodels.base.runtime import meanwhile
from vamodels.base.version import __version__
from vamodels.data.tables.writing import write_csv, write_in_place
from vamodels.publish.files import write_files
from vamodels.publish.publication import Publication
from vamodels.results.changes import changes_table
from vamodels.results.exports import death_table
from vamodels.results.files import save
from vamodels.results.layout import notes_of

ExtraFiles: TypeAlias = Mapping[str, pd.DataFrame | str]

_TOPICS = {"data": "How the input was read", "method": "What the method did", "sampling": "Sampling"}


def write_outputs(
    publication: Publication,
    out: Path,
    title: str | None = None,
    *,
    extra: ExtraFiles | None = None,
    saved: bool = False,
    cores: int | None = None,
) -> None:
    """Write a result's files into ``out``, all or none.

    ``saved`` says that the result came from the folder's own ``fit.nc``, which is then left as it is.
    """
    with staged(out, "fit", stays=["fit.nc"] if saved else []) as folder:
        confidential = partial(_write_confidential, publication.idata, folder, saved)
        # The tables' products are small, so further threads for them would only spin on the other cores.
        with threadpool_limits(1), meanwhile(confidential, cores), held_back() as held:
            write_files(publication, folder, title, cores)
        log = log_text([*notes_of(publication.idata), *map(announce, held)])
        for name, content in {"log.txt": log, **(extra or {})}.items():
            if isinstance(content, str):
                (folder / name).write_text(content, encoding="utf-8", errors="replace")
            else:
                write_csv(content, folder / name)


def _write_confidential(idata: InferenceData, folder: Path, saved: bool) -> None:
    """Write the files that have a line for each death, which need none of the published tables."""
    tables = {"assignments": ("causes.csv", death_table), "changes": ("changed_answers.csv", changes_table)}
    # Arrow writes without Python's lock, so the next file is made meanwhile.
    with ThreadPoolExecutor(1) as pool:
        writing = [
            pool.submit(write_in_place, table_of(idata), folder / name)
            for group, (name, table_of) in tables.items()
            if group in groups_of(idata)
        ]
        if not saved:
            save(idata, folder / "fit.nc")
    for file in writing:
        file.result()


def log_text(notes: Iterable[Note]) -> str:
    """Every note with all its details, by topic."""
    notes = list(dict.fromkeys(notes))
    lines = [f"vamodels {__version__}. Confidential: this log may quote deaths' IDs and answers."]
    for topic, heading in _TOPICS.items():
        if own := [note for note in notes if note.topic == topic]:
            lines += ["", heading]
        for note in own:
            lines.append(f"- Warning: {note.text}" if note.warning else f"- {note.text}")
            lines += [f"    {detail}" for detail in note.details]
    return "\n".join([*lines, ""])
