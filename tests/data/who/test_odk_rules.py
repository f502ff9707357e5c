import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vamodels import InputError, convert

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

HEADERS = ["New Column Name", "Source Column ID", "Relationship", "Condition", "Prerequisite", "Temporary"]
ANSWERS = ["yes", "Yes", "no", "yes no", "dk", "Ref", "", "NA", "0", "3", "3.0", "7", "99", "x"]
TESTS = [("eq", "yes"), ("ne", "yes"), ("eq", "3"), ("ne", "3"), ("contains", "no"), ("between", "3 to 7")]
TESTS += [(relationship, "3") for relationship in ("gt", "ge", "lt", "le")]


def table(rules):
    return pd.DataFrame([[*rule, "", ""][:6] for rule in rules], columns=HEADERS)


def one_rule(answer, relationship, condition):
    if answer in ("dk", "Ref", "", "NA"):
        return None
    value = float(answer) if answer[0].isdigit() else None
    if relationship == "contains":
        return condition in answer
    if relationship in ("eq", "ne"):
        return (value == 3 if condition == "3" else answer == condition) == (relationship == "eq")
    if value is None:
        return None
    return {"gt": value > 3, "ge": value >= 3, "lt": value < 3, "le": value <= 3, "between": 3 <= value <= 7}[
        relationship
    ]


def one_cell(indicator, rules, interview):
    """The interpreter again, a cell at a time and by recursion."""
    outcomes = []
    for name, question, relationship, condition, gate in rules:
        if name == indicator:
            sides = [one_rule(interview.get(question, ""), relationship, condition)]
            sides += [one_cell(gate, rules, interview)] if gate else []
            outcomes.append(False if False in sides else None if None in sides else True)
    return True if True in outcomes else False if False in outcomes else None


@st.composite
def rule_lists(draw):
    rules = []
    for position, name in enumerate("abcd"):
        for _ in range(draw(st.integers(1, 3))):
            question = draw(st.sampled_from(["Id10901", "Id10902", "Id10903"])) if rules else "Id10901"
            gate = draw(st.sampled_from(["", *"abcd"[:position]]))
            rules.append((name, question, *draw(st.sampled_from(TESTS)), gate))
    return draw(st.permutations(rules))


INTERVIEWS = st.lists(
    st.fixed_dictionaries(dict.fromkeys(["Id10901", "Id10902"], st.sampled_from(ANSWERS))),
    min_size=1,
    max_size=6,
)


@given(rules=rule_lists(), interviews=INTERVIEWS)
def test_the_interpreter_agrees_with_a_cell_by_cell_one(rules, interviews):
    found = convert(pd.DataFrame(interviews), mapping=table(rules), clean=False).frame
    assert list(found) == ["ID", *dict.fromkeys(rule[0] for rule in rules)]
    for name in "abcd":
        letters = [{True: "y", False: "n", None: "."}[one_cell(name, rules, row)] for row in interviews]
        assert found[name].tolist() == letters


@pytest.mark.long
@given(rules=rule_lists(), interviews=INTERVIEWS.map(lambda rows: rows[:2]))
def test_the_record_is_exactly_the_cells_that_cleaning_changed(rules, interviews):
    faithful = convert(pd.DataFrame(interviews), mapping=table(rules), clean=False).frame.set_index("ID")
    cleaned = convert(pd.DataFrame(interviews), mapping=table(rules))
    for change in cleaned.changes.itertuples():
        assert change.reason
        assert faithful.loc[change.id, change.column] == change.before != change.after
        faithful.loc[change.id, change.column] = change.after
    assert faithful.to_numpy().tolist() == cleaned.frame[list(faithful)].to_numpy().tolist()


def test_temporary_indicators_gate_and_go_and_empty_rules_declare():
    rules = [
        ("a", "Id10901", "ge", "3", "unit"),
        ("unit", "Id10902", "eq", "years", "", "1"),
        ("b", "", "", ""),
    ]
    export = pd.DataFrame({"Id10901": [5, 5], "Id10902": ["years", "months"]})
    found = convert(export, mapping=table(rules), clean=False).frame
    assert found.to_dict("list") == {"ID": ["1", "2"], "a": ["y", "n"], "b": [".", "."]}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([("a", "Id10901", "is", "yes")], "row 1: the relationship 'is'"),
        ([("a", "Id10901", "gt", "many")], "needs a number"),
        ([("a", "Id10901", "between", "3-7")], "needs a range"),
        ([("a", "Id10901", "eq", "yes", "b")], "prerequisite 'b' is not an indicator"),
        ([("a", "Id10901", "eq", "yes", "b"), ("b", "Id10901", "eq", "no", "a")], "form a circle"),
        ([("a", "Id10999", "eq", "yes")], "none of the questions"),
    ],
)
def test_an_invalid_table_is_refused(rules, message):
    with pytest.raises(InputError, match=message):
        convert(pd.DataFrame({"Id10901": ["yes"]}), mapping=table(rules))
