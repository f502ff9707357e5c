import numpy as np
import pandas as pd
import pytest

from vamodels import InputError, convert, read_deaths

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

BANDS = [f"i022{letter}" for letter in "abcdefg"]


@pytest.fixture
def run(mapping):
    def converted(*interviews, **options):
        export = pd.DataFrame(list(interviews))
        if not any("10019" in header for header in export):
            export["Id10019"] = "female"
        return convert(export, mapping=mapping, **options)

    return converted


def letters(conversion, *indicators):
    return "".join(conversion.frame.loc[0, list(indicators)])


@pytest.mark.parametrize(
    "header",
    [
        "Id10147",
        "id10147",
        "ID10147",
        "a-b-Id10147",
        "a/b/Id10147",
        "a.b.id10147",
        "-Id10147",
        "a_Id10147",
        "(Id10147) Fever?",
    ],
)
def test_headers(run, header):
    assert (
        letters(run({header: "yes", "x/y-ID10019": "male", "Id10147_check": "no"}), "fever", "male") == "yy"
    )


@pytest.mark.parametrize("other", ["b/id10147", "a-Id10147.1"])
def test_two_columns_for_one_question_is_an_error(run, other):
    with pytest.raises(InputError, match="more than one column for the question Id10147"):
        run({"a-Id10147": "yes", other: "no"})


@pytest.mark.parametrize(
    ("interview", "indicators", "faithful", "cleaned", "reason"),
    [
        ({"Id10147": "Yes"}, "fever", "n", "y", "'Yes' read as 'yes'"),
        ({"Id10147": "YES", "Id10148": "3"}, "i148a", "n", "y", "Id10147: 'YES'"),
        ({"Id10147": "Doesn't know"}, "fever", "n", ".", "read as missing"),
        ({"Id10147": "yse"}, "fever", "n", ".", "not a known answer"),
        ({"Id10147": "yes", "Id10150": "awful"}, "severe", "n", ".", "not a known answer"),
        ({"Id10147": "Oui", "Id10150": "grave"}, "severe", "n", "y", "read as"),
        ({"Id10147": "Yes (at night)"}, "fever", "n", "y", "read as 'yes'"),
        ({"Id10147": "skipped"}, "fever", "n", ".", "read as missing"),
        ({"Id10173_a": "yes", "Id10173": "yes"}, "wheeze stridor", "nn", "yn", "read as 'wheezing'"),
        ({"Id10319": "36"}, "first_birth many_births", "ny", "..", "more births than the form allows"),
        ({"Id10120": "999", "Id10120_1": "999"}, "i120b", "y", ".", "calculated from 999 in Id10120_1"),
        ({"Id10120": "99", "age_group": "neonate"}, "i120b", "y", ".", "the code for unknown"),
        ({"Id10019": "F"}, "male female", "nn", "ny", "'F' read as 'female'"),
        ({"Id10337": "Other health facility"}, "home clinic", "nn", "ny", "read as 'other_health_facility'"),
        ({"Id10173": "wheezing stridor"}, "wheeze stridor", "nn", "yy", "one of several choices"),
        ({"Id10173_a": "wheezing"}, "wheeze stridor", "..", "yn", "taken from Id10173_a"),
        ({"Id10173_nc/wheezing": 1, "Id10173_nc/stridor": 0}, "wheeze stridor", "..", "yn", "taken from"),
        ({"g/Id10235/face": "1.0", "g/Id10235/trunk": True}, "face trunk", "..", "yy", ""),
        ({"Id10235_face": 0, "Id10235_everywhere": 1}, "face trunk", "..", "nn", "0/1 columns"),
        ({"Id10235/face": 0, "Id10235/trunk": 0}, "face trunk", "..", "..", ""),
        ({"Id10235/face": 0, "Id10235/dk": 1}, "face trunk", "..", "..", ""),
        ({"Id10235": "face", "Id10235/face": 1, "Id10235/trunk": 0}, "face trunk", "yn", "yn", ""),
        ({"Id10235": "face", "Id10235/face": 0, "Id10235/trunk": 1}, "face trunk", "yn", "..", "disagree"),
        ({"Id10319": "99"}, "first_birth many_births", "ny", "..", "99 is the code for unknown"),
        ({"Id10319": "88.0"}, "first_birth many_births", "ny", "..", "88 is the code for refused"),
        ({"Id10319": "0.0"}, "first_birth many_births", "yn", "yn", ""),
        ({"Id10319": "4,0"}, "many_births", ".", "y", "'4,0' read as '4'"),
        ({"Id10120": "99", "Id10120_1": "99"}, "i120a i120b", "ny", "ny", ""),
        ({"Id10120": "99", "Id10120_0": "99"}, "i120a i120b", "ny", "..", "calculated from 99 in Id10120_0"),
        ({"Id10120": "2970"}, "i120a i120b", "ny", "..", "calculated from 99 in Id10121"),
        ({"Id10120": "0", "id10120_unit": "DK"}, "i120a", "y", ".", "from no answer"),
        ({"Id10120": "1.095"}, "i120a i120b", "yn", "ny", "read as 1095"),
        ({"id10120_unit": "months", "Id10121": "2"}, "i120a i120b", "..", "ny", "calculated from Id10121"),
        ({"Id10147": "yes", "Id10148": "14"}, "i148a i148b i148c", "nyy", "nny", "14 days is not under"),
        ({"Id10147": "yes", "Id10148": "13.0"}, "i148a i148b i148c", "nyn", "nyn", ""),
        ({"Id10201": "20", "Id10202": "0"}, "i201a i201b", "yy", "ny", "a longer band"),
        (
            {"Id10250": "0.1333", "Id10250_units": "days", "Id10250_a": "4"},
            "swollen",
            "n",
            "y",
            "form gives months",
        ),
    ],
)
def test_cleaning(run, interview, indicators, faithful, cleaned, reason):
    names = indicators.split()
    assert letters(run(interview, clean=False), *names) == faithful
    conversion = run(interview, version="1.5.1")
    assert letters(conversion, *names) == cleaned
    changes = conversion.changes.set_index("column")
    for name, before, after in zip(names, faithful, cleaned, strict=True):
        assert (name in changes.index) == (before != after)
        assert before == after or reason in changes.loc[name, "reason"]


def test_a_question_may_have_a_second_column_that_agrees(run):
    first = {"(Id10147) Fever?": "Oui", "(Id10147) Fever?.1": "yes"}
    conversion = run(first, {"(Id10147) Fever?.1": "no"})
    assert conversion.frame["fever"].tolist() == ["y", "n"]


def test_a_whole_name_wins_over_a_helper_column(run):
    assert letters(run({"checks-cId10147": 1, "ill-Id10147": "no"}), "fever") == "n"
    assert letters(run({"checks-cId10147": 1, "a-Id10150": "mild", "a-Id10013": "yes"}), "fever") == "."
    assert letters(run({"illId10147": "yes", "whoId10019": "male"}), "fever", "male") == "yy"


def test_a_duration_beyond_the_forms_limit_is_kept_and_listed(run):
    conversion = run({"id10120_unit": "days", "Id10120_1": "45"}, version="1.5.3")
    assert letters(conversion, "i120b") == "y"
    assert conversion.conflicts["detail"].tolist() == ["Id10120_1 = 45, kept"]


@pytest.mark.parametrize(
    "written",
    [
        "Mon Mar 04 00:00:00 UTC 2019",
        "Mon Mar 04 00:00:00 +03 2019",
        "Mon Mar 04 2019 00:00:00 GMT+0300 (EAT)",
    ],
)
def test_dates_as_java_and_browsers_write_them(run, written):
    assert run({"Id10023": written}).frame.loc[0, "date_of_death"] == "2019-03-04"


def test_dates_that_a_spreadsheet_half_swapped_are_listed(run):
    conflicts = run({"Id10023": "2021-04-03"}, {"Id10023": "25/03/2021"}).conflicts
    assert conflicts["topic"].tolist() == ["swapped date"]


@pytest.mark.parametrize("header", ["system_review_state", "__system/reviewState", "_validation_status.uid"])
def test_rejections_under_any_tools_header(run, header):
    conversion = run({header: "approved", "Id10147": "no"}, {header: "rejected", "Id10147": "yes"})
    assert conversion.exclusions["id"].tolist() == ["2"]


def test_an_unknown_coding_is_refused(run):
    with pytest.raises(InputError, match="row 2, column 'Id10147': '2' is not a known answer"):
        run(*[{"Id10147": code} for code in [1, 2] * 10])


@pytest.mark.parametrize(
    ("interview", "age_group", "indicator"),
    [
        ({"age_child_months": 54}, "1-4 years", "i022e"),
        ({"age_child_months": 60, "age_group": "child"}, "5-14 years", "i022d"),
        ({"ageInMonths": 54}, "1-4 years", "i022e"),
        ({"ageInYears": 30, "ageInMonths": 3}, "15-49 years", "i022c"),
        (
            {"age_in_years": 0, "age_in_months": 3, "display_age_adult": "x", "g_age_adult": ""},
            "1-11 months",
            "i022f",
        ),
        ({"ageInYears": 0, "ageInMonths": 0, "ageInDays": 27}, "0-27 days", "i022g"),
        ({"ageInDays": 28}, "1-11 months", "i022f"),
        ({"ageInDays": 365, "ageInYears": 1}, "1-4 years", "i022e"),
        ({"ageInDays": 365}, "1-11 months", "i022f"),
        (
            {"Id10021": "2021-03-01", "Id10023": "2022-03-01", "ageInDays": 365, "ageInYears": 0},
            "1-4 years",
            "i022e",
        ),
        ({"Id10021": "Feb 13, 1950", "Id10023": "2015-02-12T00:00:00.000+08"}, "50-64 years", "i022b"),
        ({"Id10021": "13/02/24", "Id10023_a": "01/03/20"}, "65+ years", "i022a"),
        ({"Id10021": "43831", "Id10023_a": "43840"}, "0-27 days", "i022g"),
        ({"age_adult": 88}, "65+ years", "i022a"),
        ({"age_neonate_hours": 30}, "0-27 days", "i022g"),
        ({"age_group": "neonate", "age_neonate_days": 99, "ageInDaysNeonate": 99}, "0-27 days", "i022g"),
        ({"ageInYears": 30, "age_adult": 32}, "15-49 years", "i022c"),
        ({"age_child_years": 99, "ageInYears2": 99}, "", None),
        ({"ageInYears": 0}, "", None),
        ({"age_group": "adult"}, "", None),
    ],
)
def test_one_age_in_exactly_one_band(run, interview, age_group, indicator):
    conversion = run(interview)
    row = conversion.frame.loc[0]
    assert row["age_group"] == age_group
    assert [name for name in BANDS if row[name] == "y"] == [indicator] * bool(indicator)
    assert conversion.conflicts.empty


def test_finer_bands_follow_the_most_trusted_field(run):
    assert letters(run({"Id10021": "2000-01-01", "Id10023": "2021-01-01", "age_adult": 19}), "i022m") == "y"
    assert letters(run({"ageInYears": 19, "age_adult": 21}), "i022m") == "n"
    assert letters(run({"age_neonate_hours": 30}), "i022i") == "y"


@pytest.mark.parametrize(
    "interview",
    [
        {"ageInYears": 30, "age_adult": 70},
        {"ageInDays": 4, "age_child_months": 10},
        {"Id10021": "1950-01-01", "Id10023": "2020-01-01", "ageInYears": 30},
        {"Id10021": "2021-01-01", "Id10023": "2020-01-01"},
        {"age_group": "neonate", "age_adult": 40},
        {"age_adult": 999},
    ],
)
def test_fields_that_disagree_make_the_age_unknown(run, interview):
    conversion = run(interview)
    assert letters(conversion, *BANDS, "age_group") == "......."
    assert conversion.conflicts["topic"].tolist() == ["age"]


def test_dates_are_carried_and_never_guessed(run):
    carried = run({"Id10023": "25/03/2021"}, {"Id10023": "04/03/2021"}, {"Id10024": "2019-01-01"}).frame
    assert carried[["date_of_death", "month", "year"]].to_numpy().tolist() == [
        ["2021-03-25", "2021-03", "2021"],
        ["2021-03-04", "2021-03", "2021"],
        ["", "", "2019"],
    ]
    with pytest.raises(InputError, match="day or the month first"):
        run({"Id10023": "04/03/2021"})
    assert run({"Id10023": "04/03/2021"}, dates="month-first").frame.loc[0, "month"] == "2021-04"


@pytest.fixture
def survey():
    rows = [
        ("a", "yes", "male", 70, "yes", "north", "", "Ana"),
        ("b", "No", "", "", "", "", "", ""),
        ("a", "yes", "male", 70, "yes", "north", "", "Ana"),
        ("c", "yes", "dk", 20, "no", "=south", "", "Ben"),
        ("d", "yes", "female", "", "Yes", "north", "", "Cai"),
        ("e", "yes", "female", 20, "no", "=south", "", "Dee"),
        ("e", "yes", "female", 20, "yes", "=south", "", "Dee"),
        ("f", "yes", "female", 20, "no", "=south", "", "Dee"),
        ("g", "yes", "male", 30, "no", "north", "rejected", "Eli"),
    ]
    headers = [
        "meta-instanceID",
        "Id10013",
        "Id10019",
        "age_adult",
        "Id10147",
        "g-region",
        "ReviewState",
        "Id10017",
    ]
    return pd.DataFrame(rows, columns=headers)


def test_refusals_and_duplicates_are_listed_and_not_counted(mapping, survey):
    conversion = convert(survey, mapping=mapping)
    assert conversion.exclusions.to_numpy().tolist() == [
        ["b", 2, "interview refused"],
        ["a (2)", 3, "duplicate interview"],
        ["e (2)", 7, "duplicate interview"],
        ["f", 8, "duplicate interview"],
        ["g", 9, "submission rejected in review"],
    ]
    assert conversion.conflicts["id"].tolist() == ["e (2)", "f"]
    assert "Id10148" in conversion.missing_questions
    assert conversion.ignored_questions == ("Id10017",)
    assert read_deaths(conversion).ids.tolist() == ["a", "c", "d", "e"]


def test_equal_answers_without_a_name_are_counted_and_flagged(mapping, survey):
    conversion = convert(survey.drop(columns="Id10017"), mapping=mapping)
    assert "f" not in conversion.exclusions["id"].tolist()
    assert conversion.conflicts.set_index("id").loc["f", "topic"] == "possible duplicate"


def test_unknown_age_or_sex_excludes_only_where_a_stratum_needs_it(mapping, survey):
    conversion = convert(survey, mapping=mapping)
    assert read_deaths(conversion, strata="sex").roster[["c", "d"]].tolist() == ["unknown sex", ""]
    assert read_deaths(conversion, strata="age_group").roster[["c", "d"]].tolist() == ["", "unknown age"]


def test_a_converted_file_reads_as_the_conversion_does(mapping, survey, tmp_path):
    conversion = convert(survey, mapping=mapping, keep="region")
    paths = conversion.write(tmp_path / "out" / "converted.csv")
    assert sorted(paths) == sorted((tmp_path / "out").iterdir())
    assert "'=south" in paths[0].read_text()
    assert len(pd.read_csv(paths[1])) == len(conversion.changes) > 0
    direct, again = (
        read_deaths(source, strata=["sex", "age_group", "region"]) for source in (conversion, paths[0])
    )
    assert direct.fingerprint() == again.fingerprint()
    assert direct.roster.equals(again.roster)
    assert direct.strata.labels() == again.strata.labels()
    np.testing.assert_array_equal(direct.stratum_codes, again.stratum_codes)
    assert len(direct.changes) == len(conversion.changes)


def test_a_failed_write_leaves_earlier_files_whole(mapping, survey, tmp_path, monkeypatch):
    survey.to_csv(tmp_path / "export.csv", index=False)
    conversion = convert(tmp_path / "export.csv", mapping=mapping)
    with pytest.raises(InputError, match="overwrite the export"):
        conversion.write(tmp_path / "export.csv")
    convert(survey[:1], mapping=mapping).write(tmp_path / "out.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_text", full)
    with pytest.raises(InputError, match="No space left"):
        conversion.write(tmp_path / "out.csv")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
