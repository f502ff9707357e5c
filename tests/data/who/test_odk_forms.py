"""WHO's own forms, question by question: every allowed answer converts as the form means it."""

import re
from types import SimpleNamespace

import pandas as pd
import pytest

from vamodels import convert
from vamodels.data.datasets import fetch
from vamodels.data.tables.reading import read_table
from vamodels.data.who.odk import form
from vamodels.data.who.odk.durations import correct_rules
from vamodels.data.who.odk.rules import read_rules

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

VERSIONS = {
    "2016_v1.4.1": "2016-1.4.1",
    "2016_v1.5.1": "2016-1.5.1",
    "2016_v1.5.3": "2016-1.5.1",
    "2022": "2022",
}
# The forms set no limit on these, but a life does.
LIFE = {"age_adult": 119, "Id10413_d": 80, "Id10414_d": 80}
UNANSWERED = ("dk", "ref")
# Answers that open the questions which have a prerequisite.
OPEN = {"Id10013": "yes", "Id10019": "female", "Id10413_a": "years", "Id10414_a": "years"}


def allows(constraint, value):
    """Evaluate an XLSForm constraint, for a baby of 27 days and otherwise for a long illness."""
    text = re.sub(r"\$\{(\w+)\}", lambda name: "27" if "Neonate" in name[1] else "80", constraint)
    text = re.sub(r"(?<![<>])=", "==", text).replace(".", f" {value} ")
    return eval(text or "True", {"__builtins__": {}})


@pytest.fixture(scope="module", params=VERSIONS)
def walk(request, reference_dir):
    """A form, and an interview for each answer that it allows to each question that feeds an indicator."""
    path = reference_dir / "odk" / "forms" / f"who{request.param}.xlsx"
    sheets = pd.read_excel(path, sheet_name=None, dtype=str, keep_default_na=False, engine="openpyxl")
    survey, choices = (sheets[name].map(str.strip) for name in ("survey", "choices"))
    survey.columns = survey.columns.str.replace(r"::.*", "", regex=True)
    groups, paths = [], []
    for kind, label in zip(survey["type"].str.replace("_", " "), survey["label"], strict=True):
        groups = [*groups, label] if kind == "begin group" else groups[:-1] if kind == "end group" else groups
        paths.append("".join(f"{group}/" for group in groups))
    survey = survey.assign(path=paths)[~survey["type"].str.match(r"(begin|end)[ _]|$")].set_index("name")
    lists = dict(list(choices.groupby(choices.columns[0])))
    version = VERSIONS[request.param]
    rules = correct_rules(read_rules(read_table(fetch(form.MAPPING_FILES[version]))))[0]

    feeds = {question: {question} for question in rules.by_question()}
    for question in list(feeds):
        if survey["type"].get(question) == "calculate" and not question.startswith("age"):
            feeds[question] = set(re.findall(r"\{(\w+)\}", survey.loc[question, "calculation"]))
    if "ageInDaysNeonate" in feeds:
        feeds["ageInDaysNeonate"] = {"age_neonate_days"}
    gates = {rule.prerequisite for own in rules.rules.values() for rule in own} - {""}
    base = {r.question: "yes" for gate in gates for r in rules.rules[gate] if r.condition == "yes"} | OPEN

    cases = []
    for target, sources in feeds.items():
        units = {part: unit for unit, part in getattr(form.DURATIONS.get(target), "parts", {}).items()}
        for name in sorted(sources & set(survey.index) - {"isNeonatal", "isAdult"}):
            row = survey.loc[name]
            if row["type"] == "integer":
                wording = f"{row['label']} {row['hint']}"
                codes = {int(n) for n in re.findall(r"\. ?= ?(\d+)", row["constraint"])}
                codes |= {
                    int(n) for n in re.findall(r"\b(?:88|999?)\b", wording) if "more than 99" not in wording
                }
                values = [(n, n in codes) for n in (*range(101), 200, 999) if allows(row["constraint"], n)]
                # With no limit in the form, nature's apply.
                values = [(n, coded) for n, coded in values if n <= LIFE.get(name, n)]
                if not row["constraint"] and name in ("Id10309", "Id10367", "Id10319", "Id10394"):
                    values = [(n, coded) for n, coded in values if n <= 11 or coded]
            elif row["type"].startswith("select") and (
                name == target or name in form.COPIED_FROM.get(target, ())
            ):
                values = [(n, n.lower() in UNANSWERED) for n in lists[row["type"].split()[1]]["name"]]
            else:
                continue
            chooser = {}
            if units.get(name, "newborn") != "newborn" and name != target:
                chooser = {form.DURATIONS[target].chooser.lower(): units[name]}
            cases += [(target, name, value, coded, chooser) for value, coded in values]
    spelling = {name.lower(): name for name in survey.index}
    export = pd.DataFrame(
        [
            {**base, **{spelling[key]: unit for key, unit in chooser.items()}, name: str(value)}
            for _, name, value, _, chooser in cases
        ],
        columns=survey.index,
        dtype=object,
    ).fillna("")
    return SimpleNamespace(
        survey=survey,
        lists=lists,
        version=version,
        rules=rules,
        cases=cases,
        export=export,
        conversion=convert(export),
    )


def indicators(walk, conversion):
    return conversion.frame[list(walk.rules.indicators)]


@pytest.mark.long
def test_the_version_is_found_and_every_question_is_there(walk):
    assert (walk.conversion.version, walk.conversion.missing_questions) == (walk.version, ())


def test_no_allowed_answer_is_lost_and_no_code_is_a_quantity(walk):
    frame, read = indicators(walk, walk.conversion), walk.rules.by_question()
    cells, wrong = frame.to_numpy(), []
    for row, (target, name, value, coded, _) in enumerate(walk.cases):
        fed = [frame.columns.get_loc(r.indicator) for r in read[target] if r.indicator in frame]
        if fed and (cells[row, fed] == ".").all() != coded:
            wrong.append((name, value))
    assert wrong == []
    assert set(walk.conversion.conflicts["topic"]) <= {"possible duplicate", "age"}


def test_every_indicator_can_be_yes(walk):
    frame = indicators(walk, walk.conversion)
    never = set(frame.columns[~(frame == "y").any()])
    assert never == set()


def test_every_quantity_falls_in_one_band(walk):
    frame, read = indicators(walk, walk.conversion), walk.rules.by_question()
    bands = {
        target: sorted({rule.indicator for rule in own if rule.is_numeric})
        for target, own in read.items()
        if not target.startswith("age")
    }
    yes = frame == "y"
    counts = {target: yes[names].sum(axis=1).to_numpy() for target, names in bands.items() if len(names) > 1}
    wrong = [
        (name, value)
        for row, (target, name, value, coded, _) in enumerate(walk.cases)
        if target in counts
        and not coded
        and counts[target][row] != 1
        # These two mark only the first birth and many births.
        and not (name in ("Id10319", "Id10394") and 0 < value < 5)
    ]
    assert wrong == []


def test_the_limits_are_the_forms(walk):
    for name, quantity in form.quantities(walk.version).items():
        constraint = walk.survey["constraint"].get(name)
        if (
            constraint
            and not isinstance(quantity.most, str)
            and (name, walk.version) != ("Id10358", "2016-1.5.1")
        ):
            assert (allows(constraint, quantity.most), allows(constraint, quantity.most + 1)) == (
                True,
                False,
            ), name


@pytest.mark.long
def test_labels_in_every_language_convert_as_the_names_do(walk):
    export = walk.export[[isinstance(value, str) or value == 2 for _, _, value, _, _ in walk.cases]]
    expected = indicators(walk, walk.conversion).loc[export.index].reset_index(drop=True)
    for language in next(iter(walk.lists.values())).filter(like="label"):
        labelled = export.copy()
        for name, kind in walk.survey["type"].items():
            if kind.startswith("select"):
                own = walk.lists[kind.split()[1]]
                labels = {key: label or key for key, label in zip(own["name"], own[language], strict=True)}
                labelled[name] = [labels.get(value, value) for value in export[name]]
        conversion = convert(labelled)
        assert conversion.conflicts.query("topic == 'unknown answer'")["detail"].tolist() == []
        pd.testing.assert_frame_equal(indicators(walk, conversion), expected)


def test_labels_as_headers_convert_as_the_names_do(walk, tmp_path):
    """Kobo's default export, with its groups' labels and a 0/1 column for each of several choices."""
    if walk.version == "2016-1.4.1":
        pytest.skip("its labels do not hold the questions' names")
    export = walk.export[[isinstance(value, str) or value in (2, 30) for _, _, value, _, _ in walk.cases]]
    columns = []
    for name, row in walk.survey.iterrows():
        header = row["path"] + (row["label"] or name)
        if row["type"].startswith("select_multiple"):
            for choice, label in walk.lists[row["type"].split()[1]].iloc[:, 1:3].to_numpy():
                ticks = (export[name] == choice).astype(int).astype(str).where(export[name] != "", "")
                columns.append(ticks.rename(f"{header}/{label}"))
        else:
            columns.append(export[name].rename(header))
    pd.concat(columns, axis=1).to_csv(tmp_path / "kobo.csv", sep=";", index=False)
    expected = indicators(walk, walk.conversion).loc[export.index].reset_index(drop=True)
    pd.testing.assert_frame_equal(indicators(walk, convert(tmp_path / "kobo.csv")), expected)
