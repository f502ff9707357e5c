import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.reference.matching import match_reference

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


@pytest.fixture
def reference(make):
    return make([[1, 0, 1], [0, 1, 1], [1, 1, 0]], ["HIV", "TB", None], ["fever", "cough", "rash"], "r")


def test_names_decide_and_leftovers_are_reported(make, reference):
    deaths = make([[1, 0, 1], [0, -1, 0]], ["tb", "Stroke"], ["Cough", "fever", "pain"])
    deaths, reference = match_reference(deaths, reference)
    assert deaths.symptoms == reference.symptoms == ("fever", "cough")
    assert deaths.answers.tolist() == [[0, 1], [-1, 0]]
    assert reference.answers.tolist() == [[1, 0], [0, 1]]
    assert deaths.causes == ("HIV", "TB", "Stroke")
    assert deaths.known_causes().tolist() == ["TB", "Stroke"]
    warned = " ".join(note.text for note in deaths.notes if note.warning)
    assert all(part in warned for part in ("'pain'", "'rash'", "'Stroke'", "1 of 3 reference deaths"))


def test_the_same_label_is_one_cause(make):
    reference = make([[1], [0]], ["HIV/AIDS", "TB"], ["fever"], "r")
    deaths, _ = match_reference(make([[1], [0]], ["HIV / AIDS", "tb."], ["fever"]), reference)
    assert deaths.causes == ("HIV/AIDS", "TB")
    assert deaths.known_causes().tolist() == ["HIV/AIDS", "TB"]


def test_a_symptom_that_nobody_answered_is_not_shared(make, reference):
    with pytest.warns(va.Notice, match="no death answers.*'cough'"):
        deaths, _ = match_reference(make([[1, -1, 0]], None, reference.symptoms), reference)
    assert deaths.symptoms == ("fever", "rash")


def test_refusals(make, reference):
    deaths = make([[1]], None, ["fever"])
    for ours, theirs, message in [
        (make([[1]], None, ["pain"]), reference, "share no symptom"),
        (make([[-1, 1]], None, ["fever", "pain"]), reference, "share no answered symptom"),
        (make([[1]], ["Stroke"], ["fever"]), reference, "share no cause"),
        (deaths, reference.without_causes(), "No reference death has a cause"),
        (deaths, make([[1], [0]], ["TB", "TB"], ["fever"]), "two or more causes"),
        (deaths, pd.DataFrame(), "read_deaths"),
    ]:
        with pytest.raises(va.InputError, match=message):
            match_reference(ours, theirs)


def test_testing_on_the_reference_itself_is_noticed(study):
    with pytest.warns(va.Notice, match="900 deaths are also in the reference"):
        match_reference(study.reference.without_causes(), study.reference)
