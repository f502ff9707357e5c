import uuid
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.data.joining import join_deaths
from vamodels.data.who.forms import answers_to
from vamodels.data.who.indicators import MIXED

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def table(ids, seed=0, symptoms=40, **columns):
    answers = np.random.default_rng(seed).integers(2, size=(len(ids), symptoms))
    return pd.DataFrame(answers).add_prefix("s").assign(id=list(ids), **columns)


def join(*frames, **options):
    parts = [replace(va.read_deaths(frame, **options), numbered="id" not in frame) for frame in frames]
    return join_deaths(parts, [f"{name}.csv" for name in "abc"[: len(parts)]])


def kinds(deaths):
    return {note.kind: note for note in deaths.notes}


def test_the_halves_of_a_file_join_to_the_whole():
    whole = table(
        [f"d{n}" for n in range(12)],
        month=["2021-02"] * 3 + ["2021-03"] * 3 + ["2020-12"] * 6,
        age=["15-49"] * 6 + ["5-14", ""] * 3,
        cause=["Malaria", None] * 3 + ["malaria", "AIDS", None] * 2,
        w=np.arange(1, 13),
        village=list("xyz") * 4,
    )
    options = {"strata": "month", "keep": "age", "weights": "w", "cluster": "village"}
    joined, alone = join(whole[:6], whole[6:].iloc[:, ::-1], **options), va.read_deaths(whole, **options)
    pd.testing.assert_frame_equal(joined.to_frame(), alone.to_frame())
    assert joined.strata.variables["month"].levels == ("2020-12", "2021-02", "2021-03")
    assert joined.strata.variables["month"].order == "date"
    assert joined.causes == ("AIDS", "Malaria") and joined.forms is None


def test_an_interview_in_two_files_counts_once_as_the_later_has_it():
    whole = table([f"d{n}" for n in range(10)], cause=None)
    first, second = whole[:7].copy(), whole[3:].copy()
    first.loc[4, "cause"], second.loc[5, "s0"] = "Malaria", 1 - whole.loc[5, "s0"]
    joined = join(first, second)
    assert joined.roster.index.tolist() == whole["id"].tolist()
    assert joined.answers[5, 0] == second.loc[5, "s0"]
    assert joined.known_causes().dropna().to_dict() == {"d4": "Malaria"}
    assert kinds(joined)["repeated-interviews"].details == ("d3", "d4", "d5", "d6")
    assert kinds(joined)["edited-interviews"].details == ("d5",)
    assert not any("d5" in note.text for note in joined.notes)
    assert len(join(whole, whole, whole)) == 10


def test_a_uuid_is_one_interview_whatever_was_edited():
    ids = [f"uuid:{uuid.UUID(int=n)}" for n in range(6)]
    assert join(table(ids), table(ids, seed=1)).ids.tolist() == ids


def test_files_that_number_their_deaths_alike_lose_none():
    joined = join(table(range(1, 7)), table(range(1, 9), seed=1))
    assert len(set(joined.ids)) == 14
    assert joined.ids[[0, 6, 13]].tolist() == ["1 (a.csv)", "1 (b.csv)", "8"]
    with pytest.raises(va.InputError, match="IDs '6', with different records"):
        join(table(range(1, 7)), table(range(6, 12), seed=1))


def test_row_numbers_run_on_and_cannot_hide_a_copy():
    first, second = (table(range(8), seed).drop(columns="id") for seed in (0, 1))
    assert join(first, second).ids.tolist() == [str(n) for n in range(1, 17)]
    with pytest.raises(va.InputError, match="same interviews"):
        join(first, pd.concat([second, first]))


def test_a_column_means_one_thing_in_both_forms(who):
    earlier = who("who2016", "i019a i147o i367a", "i019b i367c i216a")
    later = who("who2022", "-i019b -i147o i367a", "i019b i367c i216a")
    later = va.read_deaths(later.to_frame().assign(id=["e0", "e1"]))
    joined = join_deaths([earlier, later], ["a", "b"])
    assert joined.questionnaire == MIXED
    assert joined.kept["form"].tolist() == ["WHO 2016"] * 2 + ["WHO 2022"] * 2
    assert joined.select(np.array([1, 2])).forms.tolist() == ["who2016", "who2022"]
    expected = {
        "i019a": [1, -1, 1, 0],
        "i147o": [1, -1, 0, -1],
        "i367a": [1, -1, -1, -1],  # born at term
        "i367c": [-1, 1, 1, -1],  # born before the eighth month
        "i216a": [-1, 1, -1, -1],
    }
    assert {name: answers_to(joined, name).tolist() for name in expected} == expected
    assert joined.answers[:, joined.symptoms.index("i216a (2022)")].tolist() == [-1, -1, -1, 1]


def test_other_questionnaires_are_not_joined(who):
    with pytest.raises(va.InputError, match="a has the WHO 2012 indicators; b has the WHO 2016"):
        join_deaths([who("who2012", "male"), who("who2016", "i019a")], ["a", "b"])
    with pytest.raises(va.InputError, match="shares no symptom"):
        join(table("abc"), table("def").rename(columns=lambda name: name.replace("s", "t")))
