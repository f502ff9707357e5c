"""From an analysis to its result and its folder. The command line and Python both come this way."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

import vamodels
from vamodels.analysis import inputs
from vamodels.analysis.folder import check_folder
from vamodels.analysis.outputs import ExtraFiles, write_outputs
from vamodels.analysis.request import Analysis, Tables, Titled, read_config
from vamodels.analysis.tables import by_value, check_tables, read_tables, report_arguments, variables_of
from vamodels.base.compat import InferenceData, from_groups, with_groups
from vamodels.base.errors import InputError
from vamodels.base.notes import Note, announce, held_back
from vamodels.base.options import arguments, filled, given, options_in, read_values
from vamodels.base.runtime import meanwhile
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.cause_list import who_codes
from vamodels.methods import fitting
from vamodels.methods.method import Method
from vamodels.publish.publication import Publication
from vamodels.results.layout import analysis_of, remember, table_group

_log = logging.getLogger(__name__)

#: A shorter file is read sooner than PyMC loads, so that its mistakes are not kept waiting.
_LONG_BYTES = 10_000_000
#: Options that mean different things to different methods, or only add to the one fit's outputs.
_NOT_CROSS_VALIDATED = {
    "priors",
    "bootstrap",
    "sensitivity",
    "odds_ratios",
    "log_likelihood",
    "probability_interval",
}


def analyse(
    deaths: Any = None,
    config: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    progressbar: bool = True,
    **keys: Any,
) -> InferenceData:
    """Do all that ``vamodels fit`` does: read the deaths, fit a method, and write the tables and pages.

    Parameters
    ----------
    deaths
        A file or a DataFrame, or deaths that :func:`vamodels.read_deaths` has read.
    config
        A TOML file with any of the keys. Those given here win.
    out
        The folder to write. Without one, here or in the config, nothing is written.
    progressbar
        Whether to show the sampler's progress.
    **keys
        The keys of a config file, which are the flags of ``vamodels fit``. A DataFrame may stand for a file.

    Returns
    -------
    InferenceData
        The result. It remembers how its deaths were read, and which tables were asked for.

    Examples
    --------
    >>> coded = pd.DataFrame({"sex": ["f", "m", "m", "m"], "cause": ["stroke", "stroke", "stroke", "injury"]})
    >>> idata = va.analyse(coded, model="assigned", by="sex")
    >>> va.csmf(idata)["mean"].tolist()
    [0.25, 0.75]
    """
    values = read_values(options_in(Analysis), keys | {"deaths": deaths, "out": out})
    return run(filled(Analysis, read_config(config, Analysis) | values), progressbar).idata


def run(analysis: Analysis, progressbar: bool, extra: ExtraFiles | None = None) -> Publication:
    """Check everything that can be checked, then fit, then write. ``extra`` files join the folder."""
    job, options = analysis.job, _method_options(analysis)
    method = _method(analysis, options)
    if job.out is not None:
        check_folder(job.out, _files(analysis))
    tables = read_tables(analysis.tables)
    read = _read_while_loading if _is_long(job.deaths or ()) else _read_and_choose
    chosen, deaths = read(analysis, method, tables, options)
    if method is None:
        _log.info(deaths.notes[-1].text)
    method = chosen
    if "reference" in options:
        options["reference"] = inputs.read_reference(options["reference"], analysis.reading)
    if "physician" in options:
        options["physician"] = _physicians(analysis, deaths)
    if _verified_as_groups(method, deaths, tables, options):
        options["cause_groups"], tables = tables.cause_groups, replace(tables, cause_groups=None)
    deaths = check_tables(tables, method, deaths, options)

    running: dict[str, Any] = {"cores": job.cores} | ({} if job.seed is None else {"random_seed": job.seed})
    tested = None
    if job.cross_validate:
        _log.info("Cross-validating each method that applies...")
        shared = {name: value for name, value in options.items() if name not in _NOT_CROSS_VALIDATED}
        tested = vamodels.cross_validate(
            deaths, folds=5 if job.folds is None else job.folds, **running, **shared
        )
    _log.info(f"Fitting {method.name} to {len(deaths):,} {'death' if len(deaths) == 1 else 'deaths'}...")
    idata = fitting.fit(deaths, model=method.name, progressbar=progressbar, **running, **options)
    if tested is not None:
        idata = with_groups(idata, cross_validation=table_group(tested, "row"))
    remember(idata, analysis_of(idata) | _inputs_to_remember(analysis))
    try:
        return publish(idata, tables, job.out, extra=extra, cores=job.cores)
    except InputError as error:
        if job.out is None or not method.sampled or not given(tables):
            raise
        # A long fit is not lost for a table.
        publish(idata, Tables(**given(tables, Titled)), job.out, cores=job.cores)
        raise InputError(
            f"{error} The fit is saved without the tables that you asked for. Add them with: vamodels report "
            f"{job.out}"
        ) from None


def publish(idata: InferenceData, tables: Tables, out: Path | None, **writing: Any) -> Publication:
    """Have a result remember a request that has been read, and write its folder if there is one."""
    others = {name: value for name, value in analysis_of(idata).items() if name not in options_in(Tables)}
    remember(idata, others | by_value(tables))
    publication = Publication(idata, **report_arguments(idata, tables))
    if out is not None:
        write_outputs(publication, out, tables.title, **writing)
    return publication


def _method_options(analysis: Analysis) -> dict[str, Any]:
    """The options of ``fit`` that were given. Their files are still to be read."""
    job, options = analysis.job, arguments(analysis.method) | arguments(analysis.sampling)
    effects = {name: effect for name, effect in (job.by or {}).items() if effect}
    if not job.deaths:
        raise InputError("Name the file of deaths, as in: vamodels fit deaths.csv --out results")
    if options.get("effects") not in (None, "independent"):
        raise InputError(
            "effects= takes only the word independent. Give a variable's effect as by='month:rw1'."
        )
    if "effects" in options and effects:
        raise InputError("With effects='independent', strata share nothing. Leave the effects out of by=.")
    if job.folds is not None and not job.cross_validate:
        raise InputError("folds= belongs to cross_validate=True. Add that, or leave it out.")
    if analysis.reading.reference_cause and "reference" not in options:
        raise InputError("reference_cause= names a column of the reference. Give that file with reference=.")
    for name in ("random_seed", "cause_list"):  # every method takes the one, and the other is for reading
        options.pop(name, None)
    return options | ({"effects": effects} if effects else {})


def _method(analysis: Analysis, options: Mapping[str, Any]) -> Method | None:
    try:
        return fitting.settled_method(analysis.job.model, options)
    except InputError:
        effects, method = options.get("effects"), fitting.MODELS.get(str(analysis.job.model))
        if method is None or method.sampled or not isinstance(effects, dict):
            raise
    name, effect = next(iter(effects.items()))
    raise InputError(
        f"{method.name} estimates each stratum on its own, so {name}:{effect} does not apply. "
        f"Write by={name!r}."
    )


def _is_long(sources: Iterable[object]) -> bool:
    return sum(x.stat().st_size for x in sources if isinstance(x, Path) and os.path.isfile(x)) > _LONG_BYTES


def _read_while_loading(
    analysis: Analysis, method: Method | None, tables: Tables, options: Mapping[str, Any]
) -> tuple[Method, Deaths]:
    """Read on a second core while this one imports what the fit needs."""

    def read() -> tuple[tuple[str, Deaths] | InputError, list[Note]]:
        with held_back() as held:
            try:
                chosen, deaths = _read_and_choose(analysis, method, tables, options)
            except InputError as error:  # the notices before it may explain it
                return error, held
        return (chosen.name, deaths), held

    with meanwhile(read, analysis.job.cores) as reading:
        from_groups({"any": xr.Dataset({"value": 0})}, {})  # the first result loads ArviZ, and any Dask
        if method is not None:
            method.load()
    outcome, held = reading.result()
    for note in held:
        announce(note)
    if isinstance(outcome, InputError):
        raise outcome
    return fitting.method_named(outcome[0]), outcome[1]


def _read_and_choose(
    analysis: Analysis, method: Method | None, tables: Tables, options: Mapping[str, Any]
) -> tuple[Method, Deaths]:
    """Deaths that all have a cause are read without their answers, which they may not even have."""
    if method is not None:
        return method, _read(analysis, tables, method.reads_answers)

    def choice(answers: bool) -> tuple[Method, Deaths, list[Note]]:
        with held_back() as held:
            return *fitting.chosen_method(_read(analysis, tables, answers), options), held

    try:
        method, deaths, held = choice(True)
        if not method.reads_answers:
            method, deaths, held = choice(False)
    except InputError as error:
        with suppress(InputError):
            method, deaths, held = choice(False)
        if method is None or method.reads_answers:
            raise error
    for note in held:
        announce(note)
    return method, deaths


def _read(analysis: Analysis, tables: Tables, answers: bool) -> Deaths:
    sources, reading, own = analysis.job.deaths or [], analysis.reading, analysis.method
    if len(sources) == 1 and isinstance(source := sources[0], Deaths):
        if reading_keys := [*given(reading).keys() - {"reference_cause"}]:
            raise InputError(
                f"The deaths are already read, so {reading_keys[0]}= cannot apply. Give their file."
            )
        if missing := [name for name in analysis.job.by or () if name not in source.strata.variables]:
            raise InputError(f"The deaths were read without the stratum {missing[0]!r}. Give their file.")
        return source
    table, *others = (inputs.open_table(source, reading) for source in sources)
    population = [] if tables.population is None else inputs.population_columns(table, tables.population)
    # Naming a coder's columns sets them aside, also where an export is converted.
    coders = inputs.present(table, (own.coders or {}).values())
    return inputs.read_target(
        [table, *others],
        reading if answers else replace(reading, symptoms=[]),
        list(analysis.job.by or ()),
        keep=[*variables_of(tables), *filter(None, [tables.change]), *population],
        ignore=[*coders, *(own.physician_codes or ()), *(own.physician_ids or ())],
        has_reference=own.reference is not None,
    )


def _verified_as_groups(method: Method, deaths: Deaths, tables: Tables, options: Mapping[str, Any]) -> bool:
    """Whether physicians named groups of WHO's causes, so that the fit itself must have those groups."""
    return (
        tables.cause_groups is not None
        and "cause_groups" in method.options
        and deaths.questionnaire is not None
        and "reference" not in options
        and None in who_codes(deaths.causes)
    )


def _physicians(analysis: Analysis, deaths: Deaths) -> Any:
    codes, who = analysis.method.physician_codes, analysis.method.physician_ids
    if not codes or not who:
        raise InputError("Give both physician_codes= and physician_ids=, with a column for each review.")
    return vamodels.estimators.debias_physicians(deaths, codes=codes, physicians=who)


def _files(analysis: Analysis) -> list[Path]:
    """Every file that the analysis reads."""
    values = [
        *(analysis.job.deaths or ()),
        *(analysis.reading.verified or ()),
        *(analysis.method.coders or {}).values(),
    ]
    for part in (analysis.reading, analysis.method, analysis.tables):
        values += given(part).values()
    return [Path(value) for value in values if isinstance(value, Path | str)]


def _inputs_to_remember(analysis: Analysis) -> dict[str, Any]:
    """What ``predict`` needs beyond the deaths' own record, and the files, by their base names."""
    coders = analysis.method.coders or {}
    return {
        "deaths": [source.name for source in analysis.job.deaths or () if isinstance(source, Path)],
        "reference_cause": analysis.reading.reference_cause or analysis.reading.cause,
        "coders": {name: x for name, x in coders.items() if isinstance(x, str) and not Path(x).exists()},
    }
