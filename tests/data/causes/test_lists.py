import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.base.language import in_every_language
from vamodels.data.who.cause_list import TITLES, line_up, who_code, who_codes
from vamodels.methods.probbase.experts import expert_table

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

PNEUMONIA = TITLES["01.02"]


def read(causes, **options):
    frame = pd.DataFrame({"id": [f"d{n}" for n in range(len(causes))], "cause": causes})
    return va.read_deaths(frame.assign(fever=np.arange(len(causes)) % 2), **options)


def counts(idata, **options):
    table = va.csmf(idata, **options).set_index("cause")["mean"]
    return (table * idata.constant_data["deaths"].sum().item()).round().to_dict()


def test_icd_codes_become_whos_causes_and_names_stay():
    deaths = read(["J18.9", "J189", "J15.9", "CA40.Z", "B54", "malaria", "Snakebite", ""])
    assert deaths.known_causes().fillna("").tolist() == [
        *[PNEUMONIA] * 4,
        "malaria",
        "malaria",
        "Snakebite",
        "",
    ]
    assert read(["J18.9", "J189", "J15.9"], cause_list="as-given").causes == ("J15.9", "J18.9")
    assert read(["C01", "C02", "C03"]).causes == ("C01", "C02", "C03")


def test_a_mistyped_code_among_codes_is_named():
    with pytest.warns(va.Notice, match=r"2 deaths have a code that is not in.*164; AO9"):
        read(["B54", "I64", "J18", "164", "AO9", "Snakebite"])


def test_an_algorithms_output_is_tabulated_without_naming_its_column():
    output = pd.DataFrame({"ID": ["a", "b"], "CAUSE1": ["Accid fall", "Malaria"], "LIK1": [85, 60]})
    assert va.read_deaths(output, symptoms=[]).causes == ("Accid fall", "Malaria")


def test_more_codes_than_the_limit_on_causes_are_read():
    assert len(read([f"{letter}{n:02d}" for letter in "FLM" for n in range(100)]).causes) == 1


@pytest.mark.filterwarnings("error::vamodels.Notice")
@pytest.mark.parametrize(
    "labels", [["R99", "R54", "B54"], ["99", "99", "01.05"], ["MH14", "VAs-99", "Malaria"]]
)
def test_an_ill_defined_code_is_a_finding(labels):
    deaths = read(labels)
    assert deaths.verified.all() and len(deaths.causes) == 2


def test_a_word_for_unknown_among_whos_causes_is_that_cause_with_a_notice():
    with pytest.warns(va.Notice, match="1 of 5 deaths.*finding of unknown cause"):
        deaths = read(["B54", "I64", "R99", "Não sabe", "pending"])
    assert who_codes(deaths.causes) == ["99", "01.05", "99", "04.02"] and deaths.verified.sum() == 4


def test_a_label_that_is_no_code_is_quoted_only_in_private():
    deaths = read(["B54", "Z99 Zqfree of Maputo", "Zqfree again"], cause_list="who2022")
    assert deaths.causes == ("Malaria", "Undetermined")
    assert not any("Zqfree" in note.text for note in deaths.notes) and "Zqfree" in repr(deaths)


def test_assigned_counts_the_labels_as_written():
    deaths = read(["J18.9", "J189", "J15.9", "B54", ""])
    idata = va.estimators.assigned(deaths)
    assert counts(idata) == {"B54": 1, "J15.9": 1, "J18.9": 2, "Undetermined": 1}
    assert "stand for" not in idata.attrs["notes"]
    assert counts(va.estimators.assigned(deaths.select(np.array([2, 3])))) == {"B54": 1, "J15.9": 1}
    mapped = {PNEUMONIA: 3, "Malaria": 1, "Undetermined": 1}
    assert counts(va.estimators.assigned(deaths, cause_list="who2022")) == mapped
    again = va.estimators.assigned(read(["J18.9", "J189", "J15.9", "B54", ""], cause_list="who2022"))
    assert counts(again) == mapped and va.csmf(again, codes=True)["code"].tolist() == ["01.02", "01.05", ""]


@pytest.mark.parametrize("form", ["who2012", "who2016", "who2022"])
def test_every_name_of_a_who_fit_reads_back_as_the_same_cause(data_dir, form):
    table = expert_table(form)
    causes = [*table.causes, "Undetermined"]
    for labels in (causes, [*table.who.codes, "Undetermined"]):
        fit = va.estimators.assigned(read(labels), cause_list="who2022")
        printed = va.csmf(fit, codes=True)
        assert sorted(printed["code"]) == sorted([*table.who.codes, ""])
        assert sorted(line_up(printed["cause"], causes)) == sorted(causes)


def test_titles_in_other_languages_read_back():
    for code, title in TITLES.items():
        assert {who_code(name) for name in (title, *in_every_language(title))} == {code}


def test_your_own_table_takes_labels_codes_and_ranges(tmp_path):
    rows = [
        "Malaria,Malaria",
        "A00-B99,Infection",
        "A34,Maternal",
        "I6,Unused",
        "I63,Stroke",
        "snake,Injury",
    ]
    (tmp_path / "list.csv").write_text("\n".join(["label,cause", *rows]))
    deaths = read(["B50.9", "A09", "A34", "I63.9", "Snake", "stroke"], cause_list=tmp_path / "list.csv")
    assert deaths.known_causes().tolist() == [
        "Malaria",
        "Infection",
        "Maternal",
        "Stroke",
        "Injury",
        "Stroke",
    ]
    assert deaths.reading["cause_list"]["snake"] == "Injury"
    assert counts(va.estimators.assigned(deaths))["Stroke"] == 2
    with pytest.raises(va.InputError, match="no cause for 'C50'"):
        read(["B54", "C50"], cause_list={"Infection": ["B54"]})


def test_groups_match_by_code_and_their_spellings_are_one():
    fit = va.estimators.assigned(read(["Accid fall", "Assault", "Malaria", "Reproductive neoplasms MF"]))
    groups = {"W19": "INJURIES", "12.09": "Injuries", "Female reproductive neoplasms": "Cancer"}
    assert counts(fit, cause_groups=groups) == {"INJURIES": 2, "Cancer": 1, "Malaria": 1}
    assert counts(fit, cause_groups="broad") == {"External": 2, "Communicable": 1, "Noncommunicable": 1}
    assert list(counts(fit, without=["external", "B54"])) == ["Reproductive neoplasms MF"]
