"""From the flags of ``vamodels fit`` to a folder of results."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.base.errors import InputError
from vamodels.cli import inputs, requests
from vamodels.cli.folder import check_folder
from vamodels.cli.options import Items, items, named_coders, number, pairs
from vamodels.cli.outputs import write_outputs
from vamodels.cli.terminal import interactive, say, show_table
from vamodels.methods import fitting

if TYPE_CHECKING:
    from vamodels.data.deaths.deaths import Deaths

#: Flags whose value goes to the method as it is.
_PLAIN = (
    "cause_list",
    *("draws", "tune", "chains", "min_ess", "thin", "log_likelihood", "priors", "classes", "sensitivity"),
    *("hiv", "malaria", "covid", "csmf_rule", "grades", "conversion", "openva_compatible"),
    *("cause_categories", "level_strength", "probability_interval"),
    *("subset_size", "subsets", "bootstrap", "screen", "rule", "block_size", "rank", "top_symptoms"),
    "verification",
)
#: Options that mean different things to different methods, or only add to the one fit's outputs.
_NOT_CROSS_VALIDATED = (
    "priors",
    "bootstrap",
    "sensitivity",
    "odds_ratios",
    "log_likelihood",
    "probability_interval",
)


def run_fit(flags: Mapping[str, Any]) -> None:
    """Check everything that can be checked, then fit, then write."""
    if flags["deaths"] is None:
        raise InputError("Name the file of deaths, as in: vamodels fit deaths.csv --out results")
    if flags["out"] is None:
        raise InputError("Name a folder for the results with --out, as in: --out results")
    method = fitting.method_named(flags["model"])
    model = method.name
    strata, effects = inputs.strata_and_effects(flags["by"])
    if effects and not method.sampled:
        name, effect = next(iter(effects.items()))
        raise InputError(
            f"{model} estimates each stratum on its own, so --by {name}:{effect} does not apply. "
            f"Write --by {name}."
        )
    options = _method_options(flags, effects)
    fitting.check_options(model, options)
    files = [flags[name] for name in ("deaths", "reference", "grades", "cause_categories")]
    check_folder(
        flags["out"], [*(file for file in files if isinstance(file, Path)), *requests.files_of(flags)]
    )
    asked = requests.read_requests(flags)

    reading = {"keep": Items([*(items(flags["keep"]) or ()), *requests.named_variables(asked)])}
    reading |= {} if method.reads_answers else {"symptoms": Items()}
    deaths = inputs.read_target({**flags, **reading}, strata, asked.get("population"))
    if "reference" in options:
        options["reference"] = inputs.read_reference(flags)
    if "physician" in options:
        options["physician"] = _physicians(flags, deaths)
    levels = {name: variable.levels for name, variable in deaths.strata.variables.items()}
    levels |= {
        name: column.cat.categories for name, column in (() if deaths.kept is None else deaths.kept.items())
    }
    asked["change"] = inputs.read_change(flags, levels)
    deaths = requests.checked(asked, method, deaths, options)

    tested = _cross_validation(flags, deaths, options) if flags["cross_validate"] else None
    say(f"Fitting {model} to {len(deaths):,} death{'s' * (len(deaths) > 1)}...")
    idata = fitting.fit(
        deaths,
        model=model,
        cores=flags["cores"],
        random_seed=flags["seed"],
        progressbar=interactive(),
        **options,
    )
    if tested is not None:
        from vamodels.base.compat import with_groups

        idata = with_groups(idata, cross_validation=tested)
    try:
        write_outputs(idata, flags["out"], title=flags["title"], cores=flags["cores"], **asked)
    except InputError as error:
        if not method.sampled or not any(asked.values()):
            raise
        # A long fit is not lost for a table.
        write_outputs(idata, flags["out"], title=flags["title"], cores=flags["cores"])
        raise InputError(
            f"{error} The fit is saved without the tables that you asked for. Add them with: vamodels report "
            f"{flags['out']}"
        ) from None


def _method_options(flags: Mapping[str, Any], effects: dict[str, str]) -> dict[str, Any]:
    """The options that were given, under the library's names. Files are still to be read."""
    if flags["effects"] not in (None, "independent"):
        raise InputError(
            "--effects takes only the word independent. Give a variable's effect as --by month:rw1."
        )
    if flags["effects"] and effects:
        raise InputError("With --effects independent, strata share nothing. Leave the effects out of --by.")
    if flags["folds"] is not None and not flags["cross_validate"]:
        raise InputError("--folds belongs to --cross-validate. Add that, or leave it out.")
    if flags["reference_cause"] and not flags["reference"]:
        raise InputError(
            "--reference-cause names a column of the reference. Give that file with --reference."
        )
    bounds = pairs("--bounds", flags["bounds"], "hiv=0.05,0.2") or {}
    impossible = pairs("--impossible", flags["impossible"], "male=Maternal") or {}
    options = {name: flags.get(name) for name in _PLAIN} | {
        "effects": flags["effects"] or effects or None,
        "reference": flags["reference"],
        "physician": flags["physician_codes"] or flags["physician_ids"],
        "coders": named_coders(flags["coders"]),
        "odds_ratios": _numbers("--odds-ratios", flags["odds_ratios"]),
        "drop_symptoms": items(flags["drop_symptoms"]),
        "adjust_for": items(flags["adjust_for"]),
        "impossible": {symptom: items([text]) for symptom, text in impossible.items()} or None,
        "verification_odds": _weights("--verification-odds", flags["verification_odds"]),
        "pinned": _weights("--pinned", flags["pinned"]),
        "bounds": {cause: _numbers("--bounds", [text]) for cause, text in bounds.items()} or None,
        "prior_csmf": _weights("--prior-csmf", flags["prior_csmf"], "reference"),
        "symptom_weights": _weights("--symptom-weights", flags["symptom_weights"], "variance", "equal"),
    }
    return {name: value for name, value in options.items() if value is not None}


def _cross_validation(flags: Mapping[str, Any], deaths: "Deaths", options: Mapping[str, Any]) -> Any:
    """Print the methods' scores on held-out deaths, and give them as a group for the result."""
    from vamodels.methods.cross_validation import cross_validate
    from vamodels.publish.report.stacking import cross_validation_cells
    from vamodels.results.layout import table_group

    say("Cross-validating each method that applies...")
    shared = {name: value for name, value in options.items() if name not in _NOT_CROSS_VALIDATED}
    shared |= {
        name: flags[flag]
        for name, flag in (("folds",) * 2, ("random_seed", "seed"))
        if flags[flag] is not None
    }
    table = cross_validate(deaths, cores=flags["cores"], **shared)
    cells = cross_validation_cells(table)
    show_table(list(cells), list(cells.itertuples(index=False)))
    return table_group(table, "row")


def _numbers(flag: str, values: list[str] | None) -> list[float] | None:
    return None if values is None else [number(flag, text) for text in items(values) or ()]


def _weights(flag: str, values: list[str] | None, *words: str) -> dict[str, float] | str | None:
    """A number for each name, or else one of ``words``."""
    if values is not None and len(values) == 1 and values[0] in words:
        return values[0]
    named = pairs(flag, values, " or ".join(["NAME=0.1", *words]))
    return None if named is None else {name: number(flag, text) for name, text in named.items()}


def _physicians(flags: Mapping[str, Any], deaths: "Deaths") -> Any:
    from vamodels.methods.estimators import debias_physicians

    codes, who = items(flags["physician_codes"]), items(flags["physician_ids"])
    if not codes or not who:
        raise InputError("Give both --physician-codes and --physician-ids, with a column for each review.")
    return debias_physicians(deaths, codes=codes, physicians=who)
