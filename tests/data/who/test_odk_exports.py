"""Whole exports: pyCrossVA's samples, and simulated ones."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from vamodels import InputError, Notice, convert, read_deaths
from vamodels.data.tables.reading import read_table
from vamodels.data.who.odk.headers import Headers
from vamodels.data.who.odk.versions import detect_version
from vamodels.evaluation.simulate import who2016_export, who2016_survey

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

SAMPLES = {
    "2016WHO_mock_data_1": "2016WHOv151_to_InterVA5",
    "mock_data_2016WHO151": "2016WHOv151_to_InterVA5",
    "va_who_2022": "2022WHOv0101_to_InterVA_2022",
}


@pytest.fixture(scope="module")
def export():
    return who2016_export(1000, refused=7, duplicates=5, verified=0.3, random_seed=1)


def answer(export, question):
    return export[next(header for header in export if header.endswith(question))]


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_cell_is_pycrossvas_or_has_a_reason(data_dir, reference_dir, sample):
    path = data_dir / "samples" / f"{sample}.csv"
    expected = pd.read_csv(reference_dir / "odk" / f"{sample}__{SAMPLES[sample]}.csv", dtype=object)
    pd.testing.assert_frame_equal(convert(path, clean=False).frame, expected, check_column_type=False)

    cleaned = convert(path, id=False)
    before, after = expected.to_numpy(), cleaned.frame[list(expected)].to_numpy()
    differing = {
        (before[r, 0], expected.columns[c], before[r, c], after[r, c])
        for r, c in np.argwhere(before != after)
    }
    assert differing == set(cleaned.changes.iloc[:, :4].itertuples(index=False, name=None))
    assert all(cleaned.changes["reason"])


def test_random_filler_lists_its_age_conflicts(data_dir):
    path = data_dir / "samples" / "2016WHO_mock_data_1.csv"
    with pytest.warns(Notice, match=r"age fields disagree.*: 675\. \(line 2: ageInDays = 4;"):
        conversion = convert(path)
    assert (conversion.conflicts["topic"] == "age").sum() == 675
    assert len(conversion.missing_questions) == 93
    with pytest.raises(InputError, match=r"No death is left.*age fields disagree"):
        read_deaths(path, strata="age_group")


def test_who_2022(data_dir):
    deaths = read_deaths(data_dir / "samples" / "va_who_2022.csv")
    assert (deaths.questionnaire, deaths.answers.shape, len(deaths.roster)) == ("who2022", (18, 342), 23)
    coded_88 = [deaths.symptoms.index(name) for name in ("i106a", "i351c", "i367c", "i382a")]
    assert deaths.answers[0, coded_88].tolist() == [-1] * 4


@pytest.mark.parametrize(
    ("questions", "version"),
    [
        (["Id10450", "Id10184", "Id10197b"], "2016-1.4.1"),
        (["Id10450", "Id10184_b", "Id10482"], "2016-1.5.1"),
        (["Id10077_a", "Id10184_b"], "2022"),
    ],
)
def test_versions_are_told_apart(questions, version):
    headers = Headers(read_table(pd.DataFrame("no", index=[0], columns=questions)))
    assert detect_version(headers) == (version, [])


def test_an_export_that_could_be_either_version_is_refused():
    with pytest.raises(InputError, match="name its version"):
        convert(pd.DataFrame({"Id10147": ["yes"]}))
    with pytest.raises(InputError, match="not an export"):
        convert(pd.DataFrame({"fever": ["yes"]}))


def test_version_141_has_each_duration_in_one_band(data_dir):
    interviews = {"Id10195": "yes", "Id10197": [14, 13], "Id10198": 0, "Id10121": 0, "Id10122": [3, 2]}
    frame = convert(pd.DataFrame(interviews), version="1.4.1").frame
    assert frame[["i197a", "i197b", "i120a", "i120b"]].to_numpy().tolist() == [list("nyny"), list("ynyn")]


def test_simulated_interviews_are_coherent(export, mapping):
    assert export.equals(who2016_export(1000, refused=7, duplicates=5, verified=0.3, random_seed=1))
    conversion = convert(export, mapping=mapping)
    assert conversion.conflicts.empty
    assert conversion.exclusions["reason"].value_counts().to_dict() == {
        "interview refused": 7,
        "duplicate interview": 5,
    }
    assert set(answer(export, "Id10305")[answer(export, "Id10019") == "male"]) == {""}
    assert ((answer(export, "Id10148") != "") == (answer(export, "Id10147") == "yes")).all()


@pytest.mark.long
def test_a_simulated_export_gives_the_right_counts(data_dir, export, tmp_path):
    deaths = read_deaths(export, strata=["sex", "age_group"])
    counted = export[answer(export, "Id10013") == "yes"].drop_duplicates("KEY")

    def number(question):
        return pd.to_numeric(answer(counted, question))

    years = (
        number("ageInDays").fillna(number("age_neonate_days")).fillna(number("age_child_days")) / 365.25
    ).fillna((number("age_child_months") / 12).fillna(number("age_child_years")).fillna(number("age_adult")))
    bands = pd.cut(years, [0, 27.5 / 365.25, 1, 5, 15, 50, 65, 200], right=False)
    expected = pd.crosstab(answer(counted, "Id10019"), bands).to_numpy().ravel()
    assert np.bincount(deaths.stratum_codes).tolist() == expected.tolist()
    assert (len(deaths), deaths.questionnaire) == (1000, "who2016")
    assert deaths.verified.sum() == (counted["cause"] != "").sum()

    conversion = convert(export)
    assert conversion.missing_questions == ()
    again = read_deaths(conversion.write(tmp_path / "converted.csv")[0], strata=["sex", "age_group"])
    assert (again.fingerprint(), again.roster.tolist()) == (deaths.fingerprint(), deaths.roster.tolist())


@pytest.mark.long
def test_an_export_saved_another_way_converts_the_same(data_dir, export, tmp_path):
    export = export[:60]
    kobo = export.rename(columns=lambda header: header.replace("-", "/").lower())
    for header in [header for header in kobo if header.endswith(("id10235", "id10414"))]:
        cells = kobo.pop(header)
        kobo = kobo.join(cells.str.get_dummies(" ").where(cells != "").add_prefix(f"{header}/"))
    kobo.replace({"yes": "Yes", "no": "NO "}).to_csv(tmp_path / "kobo.csv", sep=";", decimal=",", index=False)
    export.to_csv(tmp_path / "plain.csv", index=False)
    pd.read_csv(tmp_path / "plain.csv").to_excel(tmp_path / "typed.xlsx", index=False)
    expected = convert(export).frame
    for name in ("kobo.csv", "typed.xlsx"):
        pd.testing.assert_frame_equal(convert(tmp_path / name).frame, expected)


def test_two_interviews_in_a_zip_with_a_repeated_group(export, mapping, tmp_path):
    two = export[["KEY", "respondent_backgr-Id10013"]][:2].assign(
        Id10147="yes", **{name: ["2021-01-03T09:11:00", "2021-02-03T09:12:00"] for name in "abcdef"}
    )
    with zipfile.ZipFile(tmp_path / "central.zip", "w") as archive:
        archive.writestr("va-members.csv", "name,PARENT_KEY,KEY\na,b,c\n")
        archive.writestr("va.csv", two.to_csv(index=False))
    assert convert(tmp_path / "central.zip", mapping=mapping).frame["ID"].tolist() == two["KEY"].tolist()


@pytest.mark.long
def test_a_simulated_survey_matches_its_population(data_dir):
    export, population = who2016_survey(3000, provinces=2, years=2, random_seed=1)
    by = ["province", "year", "sex", "age_group"]
    deaths = read_deaths(
        export, strata=by, weights="weight", cluster="cluster", design_strata="design_stratum"
    )
    assert (len(deaths), len(set(deaths.clusters)), len(set(deaths.design_strata))) == (3000, 60, 4)
    assert set(deaths.strata.table().itertuples(index=False)) == set(population[by].itertuples(index=False))
    frame = deaths.to_frame()
    rates = frame.groupby("age_group")["weight"].sum() / population.groupby("age_group")["population"].sum()
    assert rates[["0-27 days", "15-49 years", "65+ years"]].tolist() == pytest.approx(
        [0.33, 0.0035, 0.06], rel=0.2
    )


def test_an_exports_own_answers_can_be_the_symptoms(export):
    questions = [header for header in export if header.endswith(("Id10147", "Id10153"))]
    assert read_deaths(export[:50], symptoms=questions).symptoms == tuple(questions)
