import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vamodels import InputError, Notice, convert, read_deaths
from vamodels.data.who.indicators import INDICATORS, recognise
from vamodels.data.who.odk import form

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def frame(**changes):
    columns = {
        "id": ["a", "b", "c", "d"],
        "sex": ["F", "M", "M", "F"],
        "cause": ["tb", "", "hiv", "tb"],
        "fever": ["yes", "no", "", "yes"],
        "cough": ["no", "no", "yes", "dk"],
    }
    return pd.DataFrame(columns | changes)


def said(deaths):
    return " ".join(note.text for note in deaths.notes)


def test_a_plain_table():
    deaths = read_deaths(frame(), strata="sex")
    assert deaths.ids.tolist() == ["a", "b", "c", "d"]
    assert (deaths.symptoms, deaths.answers.tolist()) == (
        ("fever", "cough"),
        [[1, 0], [0, 0], [-1, 1], [1, -1]],
    )
    assert (deaths.causes, deaths.cause_codes.tolist()) == (("hiv", "tb"), [1, -1, 0, 1])
    assert deaths.stratum_codes.tolist() == [0, 1, 1, 0]
    assert "blank answers were read as missing" in said(deaths)
    assert read_deaths(deaths.to_frame(), strata="sex").fingerprint() == deaths.fingerprint()


def test_narratives_design_and_kept_columns_follow_their_deaths():
    table = frame(
        story=["She fell.", "NA", "He coughed_x000D_\nfor weeks.", ""],
        village=[1, 0, 1, 0],
        zone=["rural", "rural", "urban", "urban"],
        age=["10-14", "", "5-9", "10-14"],
        w=[1, 1, 2, 0],
    )
    deaths = read_deaths(
        table,
        narrative="story",
        cluster="village",
        design_strata=["zone", "sex"],
        keep=["age", "fever"],
        weights="w",
    )
    assert deaths.symptoms == ("fever", "cough")
    assert list(deaths.kept["age"].cat.categories) == ["5-9", "10-14"]
    some = deaths.select(np.array([2, 1]))
    assert some.narratives.tolist() == ["He coughed\nfor weeks.", ""]
    assert (some.clusters.tolist(), some.design_strata.tolist()) == (["1", "0"], ["urban, M", "rural, M"])
    assert some.kept["age"].cat.codes.to_dict() == {0: 0, 1: -1}
    assert "fell" not in repr(deaths) and "story" not in deaths.other_columns
    plain = read_deaths(frame()).select(np.array([0]))
    assert plain.narratives is plain.clusters is plain.design_strata is plain.kept is None


def test_an_export_carries_the_named_columns(data_dir):
    export = pd.read_csv(data_dir / "samples/mock_data_2016WHO151.csv", dtype=str, keep_default_na=False)
    story = next(header for header in export if header.endswith("Id10476"))
    export = export.assign(**{story: export.index.map("story {}".format)}, village=export.index % 3, team="a")
    deaths = read_deaths(export, narrative="Id10476", cluster="village", keep=["team", "sex"])
    rows = np.flatnonzero(deaths.roster == "")
    assert deaths.narratives.tolist() == [f"story {row}" for row in rows]
    assert deaths.clusters.tolist() == [str(row % 3) for row in rows]
    assert list(deaths.kept) == ["team", "sex"]


def test_causes_can_be_read_without_symptoms():
    deaths = read_deaths(frame()[["id", "sex", "cause"]], symptoms=[], strata="sex")
    assert (deaths.answers.shape, deaths.causes) == ((4, 0), ("hiv", "tb"))


def test_ids_and_causes_can_be_switched_off():
    deaths = read_deaths(frame(), id=False, cause=False)
    assert deaths.ids.tolist() == ["1", "2", "3", "4"]
    assert not deaths.verified.any()
    assert list(deaths.other_columns) == ["id", "sex", "cause"]


SPELLINGS = [
    ("1", "0"),
    ("1.0", "0.0"),
    ("y", "n"),
    ("true", "false"),
    ("sim", "não"),
    ("oui", "non"),
    ("sí", "no"),
]


@given(
    answers=st.lists(st.lists(st.sampled_from([1, 0, -1]), min_size=3, max_size=3), max_size=6),
    spelling=st.sampled_from([*SPELLINGS, ("t", "f"), ("s", "n"), ("1. yes", "2. no")]),
    missing=st.sampled_from(["", ".", "NA", "dk", "-"]),
    case=st.sampled_from([str.lower, str.upper, str.title, " {} ".format]),
)
def test_every_spelling_gives_the_same_answers(answers, spelling, missing, case):
    answers = [[1, 1, 1], [0, 0, 0], *answers]
    words = {1: spelling[0], 0: spelling[1], -1: missing}
    table = pd.DataFrame([[case(words[answer]) for answer in row] for row in answers], columns=list("abc"))
    assert read_deaths(table).answers.tolist() == answers


def test_typed_columns():
    table = pd.DataFrame({"a": [True, False], "b": [1.0, np.nan], "c": pd.array([None, 0], dtype="Int8")})
    assert read_deaths(table).answers.tolist() == [[1, 1, -1], [0, -1, 0]]


def test_a_blank_is_no_only_in_openva_coding():
    table = pd.DataFrame({"a": ["Y", "", "."], "b": ["", "NA", ""]})
    assert read_deaths(table).answers.tolist() == [[1, 0], [0, 0], [-1, 0]]
    assert "openVA's" in said(read_deaths(table))
    assert read_deaths(table, blank="missing").answers[:, 0].tolist() == [1, -1, -1]
    assert read_deaths(frame(), blank="no").answers[2].tolist() == [0, 1]
    with pytest.warns(Notice, match="No answer is written as no"):
        assert read_deaths(pd.DataFrame({"a": [1, None]})).answers.tolist() == [[1], [-1]]


def test_one_stray_no_does_not_turn_every_blank_to_missing():
    table = pd.DataFrame({"a": ["Y", ".", "N"] + [""] * 50})
    with pytest.raises(InputError, match="Say what a blank means"):
        read_deaths(table)


def test_columns_that_are_not_symptoms_are_set_aside():
    size = 40
    table = pd.DataFrame(
        {
            "fever": [0, 1] * 20,
            "age": np.arange(size),
            "month": np.arange(size) % 12 + 1,
            "region": list("NSEW") * 10,
            "sex": [1, 2] * 20,
            "parent": list("FM") * 20,
            "verified": [0, 1] * 20,
            "insured": [0, 1] * 20,
            "empty": [None] * size,
        }
    )
    deaths = read_deaths(table, ignore="insured")
    assert deaths.symptoms == ("fever",)
    assert list(deaths.other_columns) == list(table)[1:]
    assert read_deaths(table, symptoms=["Insured", "empty"]).answers[:2].tolist() == [[0, -1], [1, -1]]


def test_deaths_without_answers_are_not_taken_for_remarks(save):
    assert len(read_deaths(save("id,a,b\n#1,1,0\n#2,0,1\n#3,,\n")).roster) == 3
    assert len(read_deaths(save("id,a,b\n\nd 1,1,0\n\nd 2,0,1\n\nd 3,,\n")).roster) == 3
    with pytest.warns(Notice, match="blank rows are not counted"):
        assert len(read_deaths(save("a,b\n1,0\n,\n0,1\n"))) == 2


def test_a_file_without_a_header_is_refused(save):
    with pytest.raises(InputError, match="not with a header"):
        read_deaths(save("d1,tb,1,0\nd2,hiv,0,1\n"))


def test_labels_that_differ_in_case_or_spacing_are_merged():
    with pytest.warns(Notice, match="merged"):
        deaths = read_deaths(
            frame(cause=["Road traffic", "road  traffic", "Road traffic", "NA"], sex=list("FMmF")),
            strata="sex",
        )
    assert (deaths.causes, deaths.verified.tolist()) == (("Road traffic",), [True, True, True, False])
    assert len(deaths.strata) == 2


def test_a_weight_of_zero_is_a_listed_exclusion():
    deaths = read_deaths(frame(w=["1,5", "0", "2", "3"]), weights="w")
    assert deaths.weights.tolist() == [1.5, 2, 3]
    assert deaths.roster["b"] == "a survey weight of zero"


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"fever": ["yes", "no", "maybe", "no"]}, {}, "row 3, column 'fever': 'maybe' is not a known answer"),
        ({"fever": [1, 2, 9, 1], "cough": [1, 2, 2, 1]}, {}, "row 2, column 'fever': '2'"),
        ({}, {"symptoms": ["sex"]}, "row 1, column 'sex': 'F'"),
        ({"id": list("abca")}, {}, "row 4, column 'id': the ID 'a' is a duplicate of row 1"),
        ({"id": ["1.2E+15"] * 4}, {}, "spreadsheet has rounded"),
        ({"id": ["a", "", "c", "d"]}, {}, "row 2, column 'id': the ID is blank"),
        ({"sex": ["F", None, "M", "F"]}, {"strata": "sex"}, "row 2, column 'sex': the stratum is blank"),
        ({"cause": ["tb", "#REF!", "", ""]}, {}, "row 2, column 'cause'.*spreadsheet's error"),
        ({}, {"cause": "couse"}, "Unknown cause column 'couse'. Did you mean 'cause'"),
        ({}, {"strata": ["sex", "Sex"]}, "named twice"),
        ({"mean": list("aabb")}, {"strata": "mean"}, "cannot be called 'mean'"),
        ({"Fever": ["no"] * 4}, {}, "same symptom"),
        ({"w": [1, -1, 1, 1]}, {"weights": "w"}, "row 2, column 'w': '-1' cannot be a weight"),
        ({}, {"levels": {"age": [1]}}, "Unknown stratum variable"),
        ({}, {"ignore": ["fever", "cough"]}, "No column of yes/no answers"),
        ({"v": [1, None, 2, 2]}, {"cluster": "v"}, "row 2, column 'v': the cluster is blank"),
        ({}, {"narrative": "sex", "keep": "sex"}, "is the narrative"),
        ({}, {"answers": {"maybe": [3]}}, "Unknown meaning in answers="),
        ({}, {"answers": {"yes": [1], "no": ["1.0"]}}, "two meanings"),
        (
            {"fever": [1, 2, 0, 1]},
            {"answers": {"no": 2}, "symptoms": ["fever"]},
            "row 3, column 'fever': '0'",
        ),
        ({}, {"blank": "yes"}, "meaning of a blank"),
    ],
)
def test_bad_input_names_the_place(changes, options, message):
    with pytest.raises(InputError, match=message):
        read_deaths(frame(**changes), **options)


def test_limits():
    wide = pd.DataFrame(np.eye(2, 1001, dtype=int) | 1).add_prefix("s")
    with pytest.raises(InputError, match="1,001 symptoms"):
        read_deaths(wide)
    table = pd.DataFrame({"a": range(201), "b": range(201), "fever": 1})
    with pytest.raises(InputError, match="201 causes"):
        read_deaths(table, cause="a")
    with pytest.raises(InputError, match="40,401 strata"):
        read_deaths(table, strata=["a", "b"])


@pytest.mark.parametrize("name", INDICATORS)
def test_questionnaires_are_recognised_in_any_order_and_case(name):
    headers = [header.upper() for header in np.random.default_rng(0).permutation(INDICATORS[name])[10:]]
    table = pd.DataFrame("y", index=range(2), columns=headers).assign(ID=["x", "y"], district="north")
    deaths = read_deaths(table)
    assert (deaths.questionnaire, deaths.ids.tolist()) == (name, ["x", "y"])
    assert deaths.symptoms == tuple(header.lower() for header in headers)
    assert "10 of its indicators are not among the symptoms" in said(deaths)


def test_names_shared_by_2016_and_2022_decide_nothing():
    old, new = set(INDICATORS["who2016"]), set(INDICATORS["who2022"])
    assert recognise(old & new) is None
    assert recognise(old | new) is None
    assert recognise(["male", "female", "fever", "cough"]) is None


def test_sex_and_age_group_come_from_the_indicators():
    table = pd.DataFrame("n", index=range(3), columns=INDICATORS["who2016"])
    table[["i019a", "i019b", "i022a", "i022g"]] = [list("ynyn"), list("nyny"), list("nyyy")]
    deaths = read_deaths(table, strata=["sex", "age_group"])
    assert [deaths.strata.labels()[code] for code in deaths.stratum_codes] == [
        "sex=male, age_group=65+ years",
        "sex=female, age_group=0-27 days",
    ]
    assert deaths.roster.tolist() == ["", "", "unknown age"]


@pytest.mark.parametrize(
    ("name", "shape", "questionnaire", "no"),
    [
        ("randomva1.csv", (1000, 245), "who2012", ["", "NA"]),
        ("randomva2.csv", (1000, 245), "who2012", ["", "NA"]),
        ("random_physician.csv", (1000, 245), "who2012", ["", "NA"]),
        ("randomva5.csv", (200, 353), "who2016", ["n"]),
    ],
)
def test_openva_samples(data_dir, name, shape, questionnaire, no):
    deaths = read_deaths(data_dir / name)
    raw = pd.read_csv(data_dir / name, dtype=str, keep_default_na=False)[list(deaths.symptoms)]
    assert (deaths.answers.shape, deaths.questionnaire) == (shape, questionnaire)
    np.testing.assert_array_equal(deaths.answers, np.select([raw.isin(["Y", "y"]), raw.isin(no)], [1, 0], -1))


def export(only, keys, died):
    """Interviews that answer just the questions which one of WHO's forms has to itself."""
    answers = {question: ["no", "yes"][: len(keys)] for question in only}
    return pd.DataFrame(answers | {"KEY": list(keys), "Id10019": "female", "age_adult": 30, "Id10023": died})


@pytest.mark.long
def test_exports_of_both_forms_are_one_set_of_deaths_from_two_files_or_one(data_dir, tmp_path):
    old = export(form.ONLY_2016, "ab", ["2022-11-05", "2023-04-01"])
    new = export(form.ONLY_2022, "cd", ["2023-02-10", "2022-01-31"])
    old.to_csv(tmp_path / "2016.csv", index=False)
    options = {"strata": ["quarter", "form"], "verified": {"d": "U07.1", "a": "B54"}}
    for source in ([tmp_path / "2016.csv", new], pd.concat([new, old]), [old[:1], pd.concat([old, new])]):
        deaths = read_deaths(source, **options)
        table = deaths.to_frame().set_index("id").sort_index()
        assert deaths.strata.variables["quarter"].levels == ("2022-Q1", "2022-Q4", "2023-Q1", "2023-Q2")
        assert table["quarter"].tolist() == ["2022-Q4", "2023-Q2", "2023-Q1", "2022-Q1"]
        assert table["form"].tolist() == ["WHO 2016"] * 2 + ["WHO 2022"] * 2
        assert table["cause"].dropna().to_dict() == {"a": "Malaria", "d": "Coronavirus disease (COVID-19)"}
    assert read_deaths(new, keep="form").kept["form"].tolist() == ["WHO 2022"] * 2
    for table in (new, convert(new)):
        with pytest.raises(InputError, match=r"Did you mean 'quarter'\? Choose from 'sex', 'age_group'"):
            read_deaths(table, strata="quartr")


def test_several_tables_name_the_one_that_a_message_is_about():
    second = frame(id=list("efgh"))
    assert len(read_deaths([frame(), second])) == 8
    with pytest.raises(InputError, match="Table 2: Unknown stratum column 'sex'"):
        read_deaths([frame(), second.drop(columns="sex")], strata="sex")
    with pytest.warns(Notice, match="Table 2: .*merged"):
        read_deaths([frame(), second.assign(cause=["tb", "TB", "", ""])])


def test_the_quarter_comes_from_any_tables_months_or_dates():
    days = ["31/03/2021", "01/04/2021", "25/12/2020", "02/01/2021"]
    for column in ({"month": ["Mar-21", "Apr-21", "Dec-20", "Jan-21"]}, {"Date of death": days}):
        kept = read_deaths(frame(**column), keep="quarter").kept["quarter"]
        assert kept.tolist() == ["2021-Q1", "2021-Q2", "2020-Q4", "2021-Q1"]
    with pytest.raises(InputError, match="Unknown stratum column 'quarter'"):
        read_deaths(frame(month=[1, 2, 3, 4]), strata="quarter")


def test_a_servers_export_of_another_questionnaire():
    server = {"instanceID": list("wxyz"), "KEY": list("abcd"), "Edits": [0, 1, 0, 0]}
    deaths = read_deaths(
        frame(**server, ReviewState=["", "edited", "rejected", "approved"]).drop(columns="id")
    )
    assert deaths.ids.tolist() == ["a", "b", "d"] and deaths.symptoms == ("fever", "cough")
    assert deaths.roster["c"] == "submission rejected in review"


def test_a_converted_file_remembers_that_its_ids_are_row_numbers(data_dir, tmp_path):
    conversion = convert(export(form.ONLY_2022, "ab", "2023-01-01").drop(columns="KEY"))
    for source in (conversion, conversion.write(tmp_path / "converted.csv")[0]):
        with pytest.raises(InputError, match="row numbers"):
            read_deaths(source, verified={1: "B54"})
