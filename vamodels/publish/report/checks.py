"""The checks that only some methods have, and whether the fitted model could have produced the data."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.language import marked, tr
from vamodels.engine.sampling.predictive import ASSIGNED, ASSOCIATION, RATE, VERIFIED
from vamodels.evaluation.scoring.predictive import predictive_check
from vamodels.methods.insilicova.physician_bias import PhysicianCodes
from vamodels.publish import plot
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.formats import capital, estimate, number, percent, signed
from vamodels.publish.naming import Names
from vamodels.publish.plot.classes import MOST_CAUSES, has_classes
from vamodels.publish.plot.predictive import STATISTICS
from vamodels.publish.report import stacking
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table
from vamodels.results.layout import group, settings_of, strata_of

_MOST_LISTED = 3
_MEANINGS = {
    RATE: marked(
        "Some symptoms are reported more or less often than the model allows. Its grades or its reference, "
        "if it has any, may not suit these deaths, or a missing answer may stand for a no."
    ),
    ASSOCIATION: marked(
        "Some symptoms go together more or less than the model allows. Symptoms that repeat one another then "
        "count twice, and single deaths look too certain. More latent classes can help."
    ),
    VERIFIED: marked(
        "Given their answers, the verified deaths have some causes more or less often than the model "
        "expects. It is then likely to err in the same way among the unverified deaths."
    ),
    ASSIGNED: marked(
        "Some causes were assigned more or less often than the model allows. Its misclassification matrices "
        "may not hold for every group or algorithm."
    ),
}
_OUTCOMES = {"pregnancy_status": marked("Pregnancy status"), "circumstance": marked("Circumstance")}


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """Whichever of them a result has the content for."""
    return [
        *stacking.sections(idata),
        Section(tr("Symptom patterns"), list(_classes(idata, names))),
        Section(tr("How well the reference fits"), list(_misfit(idata))),
        Section(tr("Screening of symptoms"), list(_screening(idata))),
        Section(tr("Physicians' codes"), list(_physicians(idata))),
        Section(tr("Pregnancy and circumstances"), list(_circumstances(idata))),
        Section(tr("How well the model fits"), list(_predictive(idata, names))),
    ]


def _classes(idata: InferenceData, names: Names) -> Iterator[Block]:
    if not has_classes(idata):
        return
    # The pattern of a cause with a few verified deaths would be little more than their answers.
    verified = (
        group(idata, "assignments")["verified_cause"].to_series().value_counts().drop("", errors="ignore")
    )
    if not (causes := list(verified[verified >= FEWEST_DEATHS].index[:MOST_CAUSES])):
        return
    yield Paragraph(
        tr(
            "The model describes each cause as a mixture of classes, each with its own pattern of symptoms. "
            "The classes are a device for fitting the data, and need not be clinical types."
        )
    )
    caption = tr(
        "The probability of each symptom in each class, with the class's share of its cause's deaths. Very "
        "small classes are left out, and at most six causes and 40 symptoms are drawn."
    )
    yield Picture(plot.class_profiles(idata, causes=causes, labels=names), caption)
    posterior = group(idata, "posterior")
    if "class_weights" in posterior and posterior.sizes["stratum"] > 1:
        by = str(strata_of(idata).nunique().idxmax())
        caption = tr("How each cause's deaths divide among its classes. Each cause has classes of its own.")
        yield Picture(plot.class_weights(idata, by=by, causes=causes, labels=names), caption)


def _misfit(idata: InferenceData) -> Iterator[Block]:
    if (misfit := settings_of(idata).get("misfit")) is not None:
        yield Paragraph(
            tr(
                "The misfit is {misfit}. It compares how often each symptom is reported in these deaths with "
                "the closest mix of the reference's causes: 1 to 3 is usual within one population, and over "
                "10 between sites.",
                misfit=number(misfit, ".1f"),
            )
        )


def _screening(idata: InferenceData) -> Iterator[Block]:
    if "screening" in groups_of(idata):
        yield Paragraph(
            tr(
                "If a symptom is reported alike in both populations, its frequency here can be predicted "
                "from the reference and the estimated fractions. Symptoms that fail this test were left out."
            )
        )
        caption = tr("Each symptom's predicted and observed frequency, and the test in each round.")
        yield Picture(plot.symptom_screening(idata), caption)


def _physicians(idata: InferenceData) -> Iterator[Block]:
    if "physicians" not in groups_of(idata):
        return
    stored = group(idata, "physicians")
    # Their names are cells of the data, so the page numbers them.
    numbers = [tr("Physician {number}", number=n + 1) for n in range(stored.sizes["physician"])]
    stored = stored.assign_coords(physician=numbers)
    bias = stored["bias"].stack(row=["physician", "true_category"]).transpose().to_pandas()
    codes = PhysicianCodes(pd.DataFrame(), bias, stored["coded"].to_pandas(), 0, ())
    yield Paragraph(
        tr(
            "{physicians} physicians gave {codes} codes. Each one's habits were estimated and allowed for "
            "before the codes were used.",
            physicians=len(codes.coded),
            codes=codes.coded.sum(),
        )
    )
    caption = tr("How each physician codes deaths of each true category. An unbiased one fills the diagonal.")
    yield Picture(plot.physician_bias(codes), caption)


def _circumstances(idata: InferenceData) -> Iterator[Block]:
    assignments = groups_of(idata).get("assignments")
    for name, label in _OUTCOMES.items():
        if assignments is not None and name in assignments:
            counts = pd.Series(assignments[name].to_numpy()).value_counts().drop("", errors="ignore")
            columns = [
                (tr(label), list(counts.index)),
                (tr("Deaths"), [number(count) for count in counts]),
                (tr("Share of deaths"), [percent(count / counts.sum()) for count in counts]),
            ]
            yield Table(columns, tr("What is likeliest for each death, counted with no weights."))


def _predictive(idata: InferenceData, names: Names) -> Iterator[Block]:
    if "predictive_check" not in groups_of(idata):
        return
    check = predictive_check(idata)
    if (check := check[check["deaths"] >= FEWEST_DEATHS]).empty:
        return
    flagged = check[check["flagged"]]
    method = tr(
        "The fitted model was used to simulate the data many times over, and {statistics} statistics of the "
        "real data were compared with these replicates.",
        statistics=len(check),
    )
    if flagged.empty:
        verdict = tr(
            "None is further from them than chance explains. That does not prove the model right, and says "
            "nothing of whether verification favoured some causes."
        )
        yield Paragraph(f"{method} {verdict}")
        return
    verdict = tr(
        "Those that are further from them than chance explains are flagged: {flagged} in all. With many "
        "deaths even a small gap is flagged, so judge each by its size.",
        flagged=len(flagged),
    )
    yield Paragraph(" ".join([method, verdict, *(tr(_MEANINGS[x]) for x in flagged["statistic"].unique())]))
    caption = tr(
        "Observed statistics against the model's. Each point is one statistic, among all deaths or in one "
        "group of them. Grey bars span 95% of the replicates, and red crosses are flagged."
    )
    yield Picture(plot.predictive_check(check), caption)
    largest = flagged.sort_values("z", key=abs, ascending=False).groupby("statistic").head(_MOST_LISTED)
    largest = largest.sort_values("statistic", kind="stable", ascending=False)
    headers = [tr("Statistic"), tr("Item"), tr("Group"), tr("Deaths"), tr("Observed"), tr("Replicates")]
    cells = zip(*(_gap(row, names) for row in largest.to_dict("records")), strict=True)
    yield Table(
        list(zip(headers, cells, strict=True)), tr("The largest flagged gaps of each kind."), labels=3
    )


def _gap(row: dict, names: Names) -> list[str]:
    observed, replicates = row["observed"], (row["mean"], row["lower"], row["upper"])
    if row["statistic"] == ASSOCIATION:
        values = [number(observed, ".2f"), signed(*replicates, "z.2f")]
    else:
        values = [percent(observed), estimate(*replicates)]
    variable, _, level = row["stratum"].partition("=")
    among = tr("All deaths") if variable == "all" else variable
    if level:
        among = f"{capital(names(variable))}: {names(level, variable)}"
    item = names(row["item"], "cause") if row["statistic"] == VERIFIED else row["item"]
    return [tr(STATISTICS[row["statistic"]]), item, among, number(row["deaths"]), *values]
