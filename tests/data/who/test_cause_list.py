import re

import pandas as pd
import pytest

from vamodels.data.who.cause_list import TITLES, cause_key, line_up, parts_of, who_code, who_codes
from vamodels.methods.probbase.experts import expert_table

FORMS = ["who2012", "who2016", "who2022"]


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        ("01.05", ["B54", "b50.9", "B509", "B50,9", "B54X", "B54-Malaria", "Malaria (B54)", "VAs-01.05"]),
        ("01.05", ["1.05", "1F40", "1f4z", "1F40.Z Malaria", "B50, B54", "3 Malaria", "1.1 Malaria"]),
        ("01.02", ["J18.9", "CA40", "CA40.Z&XK9J", "CA40.07", "CA07", "Acute resp infect incl pneumonia"]),
        ("01.10", ["1.1", "1.10", "01.10 Pertussis", "pertussis", "A37.0"]),
        ("12.10", ["12.1", "12.1 Exposure to force of nature"]),
        ("01.13", ["U07.1", "U07.1 COVID-19", "RA01.0", "RA01"]),
        ("01.99", ["A17.0†", "A17.0† Tuberculous meningitis (G01*)", "A17.0+ G01*", "G01* A17.0†"]),
        ("04.02", ["I 64", "*I64X", "I 63.9"]),
        ("01.07", ["G01*"]),
        ("01.08 & 10.05", ["1.08 10.05", "01.08 10.05 Tetanus", "01.08 & 10.05", "VAs-01.08/VAs-10.05"]),
        ("02.05 & 02.06", ["2.05 2.06", "02.05 02.06 Reproductive neoplasms M, F"]),
        ("11.01 & 11.02", ["P95", "KD3B", "KD3B.Z", "11.01 & 11.02"]),
        ("03.01", ["D51-Vitamin B12 deficiency anaemia", "D51 Anémie par carence en vitamine B12"]),
        ("10.05", ["A33", "1C15"]),
        ("04.03", ["D57.0"]),
        ("04.01", ["I50.1", "I11.0", "I46", "BA41.Z"]),
        ("04.99", ["I50.0", "I50", "I46.0"]),
        ("09.07", ["O99.0"]),
        ("09.99", ["O99.4", "O75.1"]),
        ("02.99", ["C99", "D48.9"]),
        ("12.01", ["V03.1", "V29.4", "V39.4", "V43.5", "V89.2", "V89", "Y85.0", "PA04"]),
        ("12.02", ["V03.0", "V43.4", "V90", "V89.0", "PA10", "PA41"]),
        ("06.02", ["K70.3", "K74"]),
        ("98", ["98", "F20", "M32.1", "G45", "K72.9", "K70.1"]),
        ("10.99", ["R95", "MH11"]),
        ("99", ["99", "R99", "R50.9", "R54", "MH14", "Undetermined"]),
        (None, ["Z99", "B54, I64", "B54/I64", "B54 Malaria, I64 Stroke", "I00-I99", "13.01", "1.055"]),
        (None, ["fever", "B12 deficiency", "1.1 Tuberculose", "01.05 & 04.02", "1F40/8B20", "", "H1N1"]),
        (None, ["A 20 year old man", "164", "AO9"]),
    ],
)
def test_labels_resolve_to_whos_code(code, labels):
    assert {label: who_code(label) for label in labels} == dict.fromkeys(labels, code)


def test_every_code_and_title_reads_back():
    for code, title in TITLES.items():
        assert {who_code(label) for label in (code, title, f"{code} {title}", code.lstrip("0"))} == {code}


@pytest.mark.parametrize("form", FORMS)
def test_every_name_in_the_experts_tables_reads_back(data_dir, form):
    table = expert_table(form)
    causes, codes = list(table.causes), list(table.who.codes)
    dengue = {"01.11": "01.11 & 01.12"} if form == "who2012" else {}
    assert who_codes(causes) == [dengue.get(code, code) for code in codes]
    for labels in (codes, [TITLES[code] for code in codes], map("{} {}".format, codes, causes)):
        assert line_up(labels, causes) == causes


def test_the_three_lists_line_up(data_dir):
    first, second, third = (list(expert_table(form).causes) for form in FORMS)

    def unplaced(labels, causes):
        return [label for label, cause in zip(labels, line_up(labels, causes), strict=True) if not cause]

    assert unplaced(third, first) == unplaced(third, second) == ["Coronavirus disease (COVID-19)"]
    assert unplaced(first, third) == unplaced(second, third) == ["Reproductive neoplasms MF"]
    assert line_up(["A97", "A33", "C61"], first) == ["Haemorrhagic fever", "Tetanus", first[16]]
    assert line_up(["A97", "A33", "A35"], third) == ["Dengue fever", "Neonatal tetanus", third[7]]
    assert parts_of("Reproductive neoplasms MF", third) == third[18:20]
    assert parts_of("P95", second) == ["Fresh stillbirth", "Macerated stillbirth"]


@pytest.mark.parametrize("revision", ["icd10_who", "icd11_who"])
def test_both_ends_of_every_range_in_whos_table_read_back(reference_dir, revision):
    table = pd.read_csv(reference_dir / "who2022" / "icd.csv", dtype=str).dropna(subset=revision)
    # Where WHO lists a code under two causes, or gives two causes one cell
    rulings = {"A33": "10.05", "P95": "11.01 & 11.02", "X10": "12.05", "X19": "12.05", "K70": "98"}
    rulings |= dict.fromkeys(["V90", "V99", "Y85.9", "PA5Z"], "12.02")
    rulings |= {"1C62": "01.03", "PJ20": "12.09", "PJ2Z": "12.09"}
    for cause, ranges in zip(table["vas_id"].str[4:], table[revision], strict=True):
        ends = re.split(r"[;, -]+", ranges.replace("3A4.Z", "3A4Z").replace("5C52-Z", "5C52.Z"))
        assert {end: who_code(end) for end in ends} == {end: rulings.get(end, cause) for end in ends}


def test_a_programmes_own_numbers_are_not_taken_for_codes():
    for labels in (["C01", "C02", "C03"], [f"1.{n}" for n in range(1, 12)], ["1", "2", "3", "98", "99"]):
        assert not any(who_codes(labels))
    assert who_codes(["1.05", "98", "C01"]) == ["01.05", "98", "02.01"]


def test_an_icd_code_among_the_causes_takes_only_its_own_spellings():
    assert line_up(["j189", "J15.9", "01.02", "f20"], ["J18.9", "M32"]) == ["J18.9", None, None, None]
    assert len({cause_key(label) for label in ("01.05", "1.05", "VAs-01.05", "01.05 Malaria")}) == 1
