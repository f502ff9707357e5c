import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.causes.coders import coder_from
from vamodels.data.causes.pairs import read_pairs
from vamodels.results.exports import death_table

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

IDS = [f"{n:03d}" for n in range(1, 13)]


def answers(ids=IDS):
    return pd.DataFrame({"id": ids, "fever": np.arange(len(ids)) % 2})


def written(tmp_path, text, name="codes.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def verified(given, frame=None, **options):
    deaths = va.read_deaths(answers() if frame is None else frame, verified=given, **options)
    return deaths.known_causes().dropna().to_dict()


@pytest.mark.parametrize(
    "text",
    [
        "id,cause\n002,B54\n005,I64\n007,\n",
        "id;cause\n5;I64\n2;B54\n;\n",
        "ID,Reviewer,Final code,Comment\n2.0,Ann,B54,\n5.0,Ann,I64,seen twice\n",
        "id,immediate_cause,underlying_cause\n2,J18,B54\n5,J69,I64\n",
        ",id,cause\n0,2,B54\n1,5,I64\n",
        "id,cause\n2,\n2,B54\n5,I64\n5,i64\n",
        "ID,MALPREV,CAUSE1,LIK1,CAUSE2,LIK2\n2,H,Malaria,90,Measles,8\n5,H,Stroke,70, , \n",
        "sid,name,age,cause,cause34,icd10\n2,Ana Silva,40,19,Malaria,B54\n5,Rui Melo,70,31,Stroke,I64\n",
    ],
)
def test_a_review_is_joined_however_it_was_saved(tmp_path, text):
    deaths = va.read_deaths(answers(), verified=written(tmp_path, text))
    assert deaths.known_causes().dropna().to_dict() == {"002": "Malaria", "005": "Stroke"}
    assert deaths.reading == {"verified": "codes.csv"}
    assert "Silva" not in repr(deaths) and "2 match a death's ID" in repr(deaths)


def test_a_review_may_be_any_python_object_and_is_never_stored():
    labels = pd.Series(["B54", "I64", None], pd.Index([2, 5, 7], name="id"), name="cause")
    halves = [labels[:1], labels[1:].reset_index()]
    for given in (labels, labels.to_dict(), labels.to_frame(), labels.reset_index(), halves):
        assert verified(given) == {"002": "Malaria", "005": "Stroke"}
        assert va.read_deaths(answers(), verified=given).reading == {}


def test_what_is_left_of_a_tables_row_numbers_is_not_taken_for_ids():
    review = pd.DataFrame({"serial": [4, 5, 6], "cause": [None, "B54", "I64"]}).dropna()
    for given in (review, review["cause"], review[["cause"]]):
        with pytest.raises(va.InputError, match=r"row numbers|no column of IDs"):
            verified(given)
    frame = answers().rename(columns={"id": "serial"})
    assert verified(review, frame, id="serial") == {"005": "Malaria", "006": "Stroke"}


def test_probabilities_may_be_dummies_or_percentages():
    labels = pd.Series(list("aab"), index=[7, 8, 9])
    dummies = pd.get_dummies(labels)
    table = va.agreement({"a": labels, "b": dummies, "c": (100 * dummies).rename_axis("id").reset_index()})
    assert table["agreement"].tolist() == [1, 1, 1]


def test_the_ids_are_found_by_their_values_and_a_named_column_wins(tmp_path):
    frame = answers([f"uuid:a{n}" for n in range(12)])
    path = written(tmp_path, "id,Identifiant,first,second\n1,A3,B54,I64\n2,a4,B54,B54\n")
    assert verified(path, frame, cause="SECOND") == {"uuid:a3": "Stroke", "uuid:a4": "Malaria"}
    with pytest.raises(va.InputError, match="could be in 'first', 'second'"):
        verified(path, frame)


def test_causes_beside_the_answers_give_way_and_strangers_are_listed_in_private():
    with pytest.warns(va.Notice) as caught:
        deaths = va.read_deaths(answers().assign(cause="old"), verified={"002": "new", "zq9": "new"})
    assert deaths.causes == ("new",) and deaths.verified.sum() == 1
    assert "'cause' is not used" in str(caught[0].message) and "zq9" in str(caught[1].message)
    assert not any("zq9" in note.text for note in deaths.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,cause\n" + "".join(f"{n},B54\n" for n in range(11, 30)), "2 of 19 match"),
        ("id,cause\n2,B54\n2,I64\n", "more than once"),
        ("id,cause\n2.024E+14,B54\n2.024E+14,I64\n", "has rounded"),
        ("id,cause\n2,B54\n02,I64\n", "cannot be paired"),
        ("id,cause\n2,B54\n,I64\n", "line 3.*no ID"),
        (",cause\n1,B54\n2,I64\n", "no column of IDs"),
        ("id,record_id,cause\n1,7,B54\n2,9,I64\n", "IDs could be in"),
        ("id,a,b\n1,0.5,0.5\n2,0.1,0.9\n", "no column of causes"),
        ("id,cause_1,verified_cause\n1,x,x\n2,y,\n", "cause='verified_cause'"),
    ],
)
def test_a_doubtful_join_is_refused(tmp_path, text, message):
    with pytest.raises(va.InputError, match=message):
        verified(written(tmp_path, text))


def test_a_review_without_a_header_does_not_lose_its_first_death(tmp_path):
    with pytest.raises(va.InputError, match="not with a header"):
        verified(written(tmp_path, "VA-1,J18\nVA-2,B54\nVA-3,I64\n"), answers(["VA-1", "VA-2", "VA-3"]))


def test_row_numbers_are_never_joined_to_another_files_ids(tmp_path):
    frame = pd.DataFrame({"serial": [3, 1, 2], "cause": ["a", "b", "b"], "fever": [1, 0, 0]})
    review = written(tmp_path, "id,cause\n1,b\n2,b\n3,a\n")
    frame.to_csv(tmp_path / "indexed.csv")
    fit = va.estimators.assigned(va.read_deaths(frame))
    for deaths in (frame, tmp_path / "indexed.csv"):
        with pytest.raises(va.InputError, match=r"row numbers|same IDs"):
            va.read_deaths(deaths, verified=review)
    with pytest.raises(va.InputError, match="row numbers"):
        va.agreement({"fit": fit, "review": review})
    assert va.agreement({"fit": fit, "again": va.read_deaths(frame)})["agreement"].item() == 1
    assert verified(review, frame.drop(columns="cause"), id="serial") == {"3": "a", "1": "b", "2": "b"}


def test_a_fits_causes_file_scores_as_the_fit_does(tmp_path):
    study = va.simulate.hospital_and_community(
        hospital=200, community=80, symptoms=10, causes=4, random_seed=0
    )
    frame = study.deaths.to_frame().assign(cause=[*study.true_causes[:30], *[None] * 50])
    fit = va.fit(va.read_deaths(frame), model="interva", reference=study.reference)
    death_table(fit).to_csv(tmp_path / "causes.csv", index=False)
    table = va.agreement({"truth": study.true_causes, "fit": fit, "file": tmp_path / "causes.csv"})
    assert table["deaths"][0] == 50 and table["agreement"][0] < 1
    np.testing.assert_allclose(table.iloc[0, 2:].to_numpy(float), table.iloc[1, 2:].to_numpy(float))


def test_other_programs_outputs_meet_by_code(tmp_path):
    interva = written(tmp_path, "ID,CAUSE1,LIK1\na,Road traffic accident,90\nb, , \nc,Malaria,80\n", "a.csv")
    smartva = "sid,cause34,icd10\na,Road Traffic,V89\nb,Undetermined,R99\nc,Leukemia/Lymphomas,C96\n"
    assert coder_from("x", interva).values["b"] == "Undetermined"
    table = va.agreement({"interva": interva, "smartva": written(tmp_path, smartva)})
    assert table["agreement"].item() == pytest.approx(2 / 3)


def test_a_pairs_scores_do_not_depend_on_a_third_coder():
    first = {"x": "B50.9", "y": "C53", "z": "I64", "w": "C61"}
    second = {"x": "B54", "y": "C61", "z": "I639", "w": "C61"}
    third = dict.fromkeys("xyzw", "Reproductive neoplasms MF")
    alone, beside = (
        va.agreement({"a": first, "b": second}),
        va.agreement({"a": first, "b": second, "c": third}),
    )
    assert beside["agreement"].tolist() == [0.75, 0.5, 0.5]
    pd.testing.assert_frame_equal(alone, beside[:1])


@pytest.mark.parametrize(
    "text",
    [
        "cause,group\nfall,injury\nburn,injury\n",
        "Group,note,Cause\ninjury,,fall\ninjury,,burn\n",
        "Causa;Grupo\nfall;injury\nburn;injury\nfall;injury\n",
        "fall,injury\nburn,injury\n",
    ],
)
def test_a_map_is_read_with_any_header_or_none(tmp_path, text):
    assert read_pairs(written(tmp_path, text), "cause", "group") == {"fall": "injury", "burn": "injury"}


@pytest.mark.parametrize(("row", "message"), [("fall,other", "in both"), ("burn,", "blank group")])
def test_a_faulty_map_is_refused_with_its_line(tmp_path, row, message):
    with pytest.raises(va.InputError, match=f"line 3.*{message}"):
        read_pairs(written(tmp_path, f"cause,group\nfall,injury\n{row}\n"), "cause", "group")
