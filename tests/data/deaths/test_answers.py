import pandas as pd
import pytest

from vamodels import InputError, Notice, read_deaths

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


@pytest.mark.parametrize(
    ("yes", "no", "missing"),
    [
        ("Checked", "Unchecked", ""),
        ("Positive", "Negative", "Not done"),
        ("Tak", "Nie", "nie wiem"),
        ("Да", "Нет", "Неизвестно"),
        ("是", "否", "不详"),
        ("+", "-", "?"),
        ("Yes (for over a week)", "No (never)", "skipped"),
    ],
)
def test_other_tools_and_languages_words(yes, no, missing):
    table = pd.DataFrame({"a": [yes, no, missing], "b": [yes, yes, missing]})
    assert read_deaths(table).answers.tolist() == [[1, 1], [0, 1], [-1, -1]]


def test_a_column_of_results_with_a_third_word_is_set_aside_with_a_notice():
    table = pd.DataFrame(
        {"fever": [1, 0, 1], "rdt": ["Positive", "Negative", "Faint"], "form_complete": [2, 0, 2]}
    )
    with pytest.warns(Notice, match="Not read as symptoms.*'rdt', 'form_complete'"):
        assert read_deaths(table).symptoms == ("fever",)


def test_own_codes_leave_sex_and_other_coded_columns_alone():
    table = pd.DataFrame({"fever": [1, 2, 9, 2, None], "cs_sexo": [1, 2, 2, 1, 1], "race": [1, 2, 3, 4, 5]})
    deaths = read_deaths(table, answers={"yes": [1], "no": 2, "missing": ["9"]})
    assert deaths.answers.tolist() == [[1], [0], [-1], [0], [-1]]


def test_a_dash_beside_y_may_mean_no():
    table = pd.DataFrame({"a": list("Y--"), "b": list("-Y-")})
    with pytest.warns(Notice, match=r"No answer is no.*answers=.*written '-'"):
        read_deaths(table)
    deaths = read_deaths(table, answers={"no": ["-"]})
    assert deaths.answers.tolist() == [[1, 0], [0, 1], [0, 0]]
    assert not any(note.warning for note in deaths.notes)


def test_every_bad_column_is_named_at_once_and_no_sentence_is_quoted():
    table = pd.DataFrame({f"word_{number}": [0, 1, 0, 2] for number in range(200)})
    with pytest.raises(InputError) as caught:
        read_deaths(table.assign(story=["no", "no", "yes", "Amina fell from the roof of her house"]))
    assert all(repr(name) in str(caught.value) for name in [*table, "story"])
    assert "Amina" not in str(caught.value)


def test_one_row_for_each_answer():
    table = pd.DataFrame({"id": list("aabbcc"), "question": ["fever", "cough"] * 3, "answer": list("ynnyyy")})
    with pytest.raises(InputError, match=r"one row for each answer.*'question'.*pivot"):
        read_deaths(table)
    with pytest.warns(Notice, match="one row for each answer"):
        read_deaths(table.rename(columns={"id": "deceased"}))
