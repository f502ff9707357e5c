"""Exports as servers and other languages give them."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels import InputError, Notice, convert
from vamodels.data.tables.reading import read_table
from vamodels.data.who.indicators import INDICATORS
from vamodels.data.who.odk import form
from vamodels.data.who.odk.versions import split_by_form

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


@pytest.fixture
def run(mapping):
    def converted(columns, **options):
        answers = {"Id10019": "female", "Id10147": "yes", "age_adult": [20, 30, 70]}
        return convert(
            pd.DataFrame(columns | {k: v for k, v in answers.items() if k not in columns}),
            mapping=mapping,
            **options,
        )

    return converted


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"meta-instanceID": list("abc"), "KEY": list("xyz")}, "xyz"),
        ({"_uuid": list("abc"), "meta/rootUuid": list("xyz")}, "xyz"),
        ({"_uuid": list("abc"), "_id": list("789")}, "789"),
        ({"_id": list("789"), "Record ID": list("pqr")}, "pqr"),
        ({"KEY": list("xyz"), "start-case_id": list("pqr")}, "pqr"),
        ({"hdss_id": list("pqr")}, "pqr"),
        ({"record_id": ["p", "", "r"], "Id10013": ["yes", "no", "yes"], "KEY": list("xyz")}, "prow 2r"),
        ({"household_id": list("ppr"), "KEY": list("xyz")}, "xyz"),
    ],
)
def test_the_studys_own_id_comes_first_and_then_one_that_outlasts_an_edit(run, columns, ids):
    conversion = run(columns)
    assert "".join(conversion.frame["ID"]) == ids and not conversion.numbered


def test_an_id_that_different_deaths_share_drops_none_of_them(run):
    with pytest.warns(Notice, match="'case_id' was not taken for the IDs"):
        conversion = run({"case_id": list("ppr")})
    assert conversion.numbered and conversion.exclusions.empty
    assert conversion.frame["row_number"].tolist() == conversion.frame["ID"].tolist() == ["1", "2", "3"]


@pytest.mark.parametrize("written", [lambda state: state, repr, json.dumps])
def test_a_review_state_may_be_an_object(run, written):
    states = [
        {"uid": f"validation_status_{uid}", "by_whom": "rejected"} for uid in ("approved", "not_approved")
    ]
    conversion = run({"_validation_status": [*map(written, [*states, {}])]})
    assert conversion.exclusions["line"].tolist() == [2]


def test_a_review_state_is_known_in_other_languages_or_named(run):
    with pytest.warns(Notice, match=r"1 submissions have a review state.*'Hm'"):
        conversion = run({"_validation_status": ["Aprovado", "Não aprovado", "Hm"]})
    assert conversion.exclusions["line"].tolist() == [2]


@pytest.mark.parametrize("status", ["not decrypted", "missing encrypted form data"])
def test_an_encrypted_submission_stops_any_reader(status):
    table = pd.DataFrame({"KEY": ["a", "b"], "fever": ["yes", ""], "Status": ["", status]})
    with pytest.raises(InputError, match=f"row 2, column 'Status': 1 of 2 submissions are '{status}'"):
        va.read_deaths(table)


def test_centrals_own_zip_files(reference_dir, mapping):
    folder = reference_dir / "odk_central"
    packed, plain = (
        convert(folder / f"submissions-all-fields.csv{end}", mapping=mapping) for end in (".zip", "")
    )
    assert packed.frame.equals(plain.frame)
    assert packed.frame["ID"].tolist() == pd.read_csv(folder / "submissions-all-fields.csv")["KEY"].tolist()
    with pytest.raises(InputError, match="passphrase"):
        read_table(folder / "encrypted-no-passphrase.csv.zip")


def test_a_form_may_be_called_an_audit(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("death_audit.csv", "KEY,fever\na,yes\n")
        archive.writestr("death_audit - audit.csv", "instance ID,event\na,start\n")
        archive.writestr("death_audit-visits.csv", "day,PARENT_KEY,KEY\n1,a,a/1\n")
    assert list(read_table(tmp_path / "a.zip").columns) == ["KEY", "fever"]


def test_a_question_that_moved_between_versions_is_one_question(run):
    conversion = run({"Id10147": ["yes", "", "no"], "old-Id10147": ["", "no", "No"]})
    assert "".join(conversion.frame["fever"]) == "ynn"


@pytest.mark.parametrize("units", ["Dias Meses", "Jours Mois", "Días Meses", "Siku Miezi", " "])
def test_units_in_any_language_and_an_unknown_one_is_never_no(run, units):
    conversion = run(
        {
            "Id10250_units": [*units.split(" "), "Wochen"],
            "Id10250_a": [6, "", 6],
            "Id10250_b": ["", 1, ""],
            "Id10250": [0.2, 1, 0.2],
        },
        version="1.5.1",
    )
    assert "".join(conversion.frame["swollen"]) == "yy."
    assert conversion.conflicts["detail"].tolist() == ["Id10250_units = 'Wochen'"]


def test_seasons_as_they_are_usually_named(data_dir):
    seasons = ["Saison des pluies", "Saison sèche", "Época chuvosa", "Temporada seca"]
    export = va.simulate.who2016_export(4, random_seed=1).assign(**{"presets-Id10004": seasons})
    assert "".join(convert(export).frame["i004a"]) == "ynyn"


def test_answers_and_sexes_in_the_shared_vocabulary(run):
    frame = run({"Id10147": ["Ndiyo", "Sijui", "Amekataa"], "Id10019": ["H", "M", "Kike"]}).frame
    assert "".join(frame["fever"]) == "y.." and frame["sex"].tolist() == ["male", "female", "female"]


@pytest.mark.parametrize(
    "labels",
    [
        "Âge du nouveau-né (jours); Âge de l'enfant en mois; Âge de l'adulte en années; Âge de la mère (ans)",
        "Idade do bebê em dias; Idade da criança em meses; Idade do adulto em anos; Idade mãe anos",
        "Umri wa mtoto mchanga (siku); Umri wa mtoto (miezi); Umri wa mtu mzima (miaka); Umri wa mama miaka",
    ],
)
def test_the_labels_of_ages_in_other_languages(mapping, labels):
    ages = pd.DataFrame([[3, "", "", 25], ["", 30, "", 25], ["", "", 70, ""]], columns=labels.split("; "))
    frame = convert(ages.assign(**{"(Id10147) ?": "yes"}), mapping=mapping).frame
    assert frame["age_group"].tolist() == ["0-27 days", "1-4 years", "65+ years"]
    assert frame["age_years"].tolist() == ["0", "2", "70"]


def test_ages_under_labels_that_are_not_known_are_not_lost_in_silence(data_dir):
    export = pd.DataFrame({"(Id10147) Fieber?": ["yes", "no"], "Alter des Erwachsenen": [30, 70]})
    with pytest.raises(InputError, match=r"questions about age.*2 of 2 deaths have no age"):
        convert(export, version="2022")


def test_the_quarter_of_death_is_carried(run):
    assert run({"Id10023": ["2021-03-31", "2021-10-01", ""]}).frame["quarter"].tolist() == [
        "2021-Q1",
        "2021-Q4",
        "",
    ]


def test_a_file_of_both_forms_splits_into_one_of_each(data_dir):
    old, new = (pd.DataFrame(dict.fromkeys(only, ("no", "yes"))) for only in (form.ONLY_2016, form.ONLY_2022))
    both = read_table(pd.concat([new, old]).assign(KEY=list("abcd")))
    parts = [convert(part) for part in split_by_form(both)]
    assert [(part.version, "".join(part.frame["ID"])) for part in parts] == [
        ("2016-1.5.1", "cd"),
        ("2022", "ab"),
    ]
    with pytest.raises(InputError, match="both WHO 2016 and 2022") as caught:
        convert(both)
    assert "version" not in str(caught.value)


def test_no_notes_text_holds_an_id_or_a_cell(run, mapping, save):
    text = (
        "Zq register\n\nID,Id10013,Id10021,ageInDays,age_adult,Id10147,Id10120_1,place\n"
        "Zq1,no,,,,,,Zq town\nZq2,yes,Zq July,33347,20,Zq said so,4545,ZQ town\n"
        "Zq3,yes,,,20,Yes (Zq),,Zq town\nZq3,yes,,,30,no,,Zq town\n\nSource: Zq\n"
    )
    notes = va.read_deaths(convert(save(text), mapping=mapping, keep="place"), keep="place").notes
    published, confidential = " ".join(note.text for note in notes), str([note.details for note in notes])
    assert not any(secret in published.lower() for secret in ("zq", "33347", "4545"))
    assert all(secret in confidential for secret in ("Zq register", "Zq1", "Zq July", "33347", "Zq said so"))


def test_an_ordinary_export_has_few_notes_and_no_notice(data_dir):
    notes = convert(va.simulate.who2016_export(200, refused=3, duplicates=1, random_seed=1)).notes
    assert not any(note.warning for note in notes)
    assert len(notes) <= 8 and max(len(note.text) for note in notes) < 120


def test_an_interviews_length_allows_for_offsets_from_utc(data_dir):
    export = va.simulate.who2016_export(3, random_seed=1)
    export = export.drop(columns=export.filter(regex="Id10011|Id10481").columns).assign(
        interviewer=list("abc"),
        Id10011=["2021-03-04T22:50:00.000Z", "2021-03-04T10:00:00-03:30", "2021-03-04 10:00:00"],
        Id10481=["2021-03-05T02:20:00.000+03:00", "2021-03-04T14:10:00Z", "2021-03-04T10:50:00+03"],
    )
    assert va.quality(export)["minutes"].tolist() == [30, 40, 50]


def test_a_question_of_whos_form_is_not_called_a_leak():
    injured = np.arange(60) % 3 == 0
    table = pd.DataFrame(dict.fromkeys(INDICATORS["who2016"], "n"), index=range(60)).assign(
        i077o=np.where(injured, "y", "n"),
        police_report=np.where(injured, "y", "n"),
        cause=np.where(injured, "Assault", "Malaria"),
    )
    (leak,) = (note.text for note in va.read_deaths(table).notes if note.kind == "leak")
    assert "police_report" in leak and "i077o" not in leak
