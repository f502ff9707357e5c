import csv
import datetime as dt
import gzip
import io
import zipfile
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vamodels.base.errors import InputError
from vamodels.base.limits import LIMITS
from vamodels.base.notes import Notice
from vamodels.data.tables.formats import format_of
from vamodels.data.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

TEXT = "id,região,febre\n007,sul,não\n008,norte,sim\n009,sul,\n"
CELLS = {"id": ["007", "008", "009"], "região": ["sul", "norte", "sul"], "febre": ["não", "sim", ""]}


def cells(source, **options):
    return read_table(source, **options).frame.to_dict("list")


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


SAVED = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    **{f"separator {mark!r}": TEXT.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    **{
        f"line end {end!r}": TEXT.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", ",\n", ",,,\n", "\n\n")
    },
    "decomposed accents": TEXT.replace("ã", "a\u0303"),
    "separator stated": "sep=;\n" + TEXT.replace(",", ";"),
    "title": "Deaths in the south\nExported on 4 May, by the district\n\n" + TEXT,
    "padded title": "Deaths,,\n,,\n" + TEXT,
    "units": TEXT.replace("febre\n", "febre\n,,(yes/no)\n"),
    "blank rows": TEXT.replace("008", ",,\n \n008") + ",,\n,,\n",
    "footer": TEXT + "\nSource: the district's register\n",
    "total": TEXT + "Total,,1\n",
    "files joined": TEXT.replace("009", "id,região,febre\n009"),
    "text guard": TEXT.replace("007", '="007"'),
    "padding": TEXT.replace("sul", "sul\0\0").replace("norte", "\xa0norte\u200b"),
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(**{"form": TEXT, "form - audit": "a,b\n1,2\n"}),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_saved_another_way_reads_the_same(save, name):
    assert cells(save(SAVED[name])) == CELLS


@pytest.mark.parametrize(
    ("encoding", "causes"),
    [
        ("cp1250", ["Gruźlica płuc", "Zawał mięśnia sercowego", "Udar mózgu"]),
        ("cp1251", ["пневмония", "туберкулез легких", "другая причина смерти"]),
        ("cp1252", ["Malária", "Infecção respiratória", "Desnutrição"]),
        ("gb18030", ["肺炎", "肺结核", "其他死因"]),
        ("mac_roman", ["Diarrhée aiguë", "Méningite", "Fièvre typhoïde"]),
        ("cp850", ["Neumonía", "Desnutrición", "Infección del riñón"]),
        ("utf-16", ["Gruźlica", "肺炎", "Malária"]),
    ],
)
def test_labels_are_whole_in_any_encoding(save, encoding, causes):
    rows = ["id,cause", *(f"{n},{cause}" for n, cause in enumerate(causes * 30))]
    path = save("\n".join(rows).encode(encoding))
    table = read_table(path, encoding=None)
    assert table.frame["cause"].tolist()[-3:] == causes
    assert any(note.warning and "encoding=" in note.text for note in table.notes) == (encoding != "utf-16")
    assert not any(note.warning for note in read_table(path, encoding=encoding).notes)


@pytest.mark.parametrize("word", ["mês", "Ñuble", "Piñas", "SÃO PAULO", "MÉNINGITE", "Crohn’s disease"])
def test_one_western_word_is_not_taken_for_a_rare_encoding(save, word):
    assert cells(save(f"id,label\n1,{word}\n2,other\n".encode("cp1252")))["label"] == [word, "other"]


def test_only_options_that_the_caller_has_are_advised(save, tmp_path):
    assert "encoding=" not in read_table(save("id,cause\n1,Malária\n".encode("cp1252"))).notes[1].text
    with pd.ExcelWriter(path := tmp_path / "reviews.xlsx") as book:
        for name in ("Awa", "Ben"):
            pd.DataFrame({"id": [1], "cause": ["B54"]}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match="To choose one, hide or delete the others"):
        read_table(path)
    with pytest.raises(InputError, match="To choose one, name it with sheet="):
        read_table(path, sheet=None)


def test_an_accent_far_down_a_file_is_seen(save):
    text = "id,cause\n" + "1,other\n" * 40_000 + "2,Malária\n"
    for encoding in ("utf-8", "cp1252"):
        assert cells(save(text.encode(encoding)))["cause"][-1] == "Malária"
    assert "letters such as 'á'" in read_table(save(text.encode("cp1252"))).notes[1].text


def test_a_file_that_mixes_two_encodings_gets_the_notice(save):
    with pytest.warns(Notice, match="not all Unicode, and was read as .*save the file as UTF-8"):
        read_table(save(TEXT[:16].encode() + TEXT[16:].encode("cp1252")))


def test_lines_count_titles_blanks_and_breaks_inside_cells(save):
    table = read_table(save('Title\n\nid,note,fever\n1,"two\nlines",y\n\n2,,n\n'))
    assert table.lines.tolist() == [4, 7]
    assert table.place(1, "fever") == "deaths.csv, line 7, column 'fever'"


def test_a_row_of_question_wordings_is_not_a_death(save):
    wordings = "ID,Did she have a fever?,Did she have a cough?,Did she have a rash?"
    table = read_table(save(f"id,a,b,c\n{wordings}\n1,y,n,y\n2,n,n,y\n"))
    assert table.frame["id"].tolist() == ["1", "2"]
    assert any(note.warning and "line 2" in note.text for note in table.notes)


@pytest.mark.parametrize("top", ["Exported:,2024-05-01", "Details,Values", "Causes of death,"])
def test_titles_above_a_narrow_table(save, top):
    assert cells(save(f"{top}\ncause,deaths\nmalaria,3\nother,4\n"))["deaths"] == ["3", "4"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("008,norte", "008"), "line 3: 2 cells where 3"),
        (TEXT.replace("009,sul", "009,sul,este"), "line 4: 4 cells where 3"),
        (TEXT + "010", "line 5: 1 cell"),
        (TEXT.replace(",não", ',"não'), "line 2: a quotation mark"),
        ("a,b\n1,2,3\n4,5,6\n", "line 2: 3 cells where 2"),
        ("id,fever,fever\n1,y,n\n", "columns 2 and 3 are both called 'fever'"),
        ("", "is empty"),
        ("id,fever\n", "no data under its header"),
        ("<html><table>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x01", "not a table"),
        (b"PK\x03\x04 cut short", "may be damaged"),
        (zipped(a=TEXT, b=TEXT), "'a.csv', 'b.csv'"),
    ],
    ids=range(12),
)
def test_a_broken_file_is_refused_with_its_place(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


def test_what_is_not_a_table_is_refused(tmp_path):
    pd.DataFrame(CELLS).to_pickle(tmp_path / "deaths.pkl")
    for source, message in [
        (tmp_path / "deaths.pkl", "format is not read"),
        (tmp_path / "absent.csv", "There is no file"),
        (tmp_path, "is a folder"),
        ([1, 2], "not a list"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(source)


def test_too_many_rows_are_refused(save, monkeypatch):
    monkeypatch.setitem(LIMITS, "deaths", 100)
    for end in "\n\r":
        with pytest.raises(InputError, match="3,000 deaths is over the limit"):
            read_table(save(f"a,b{end}" + f"1,0{end}" * 3000))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_cells_become_plain_text(tmp_path):
    rows = [
        [],
        [None, "Deaths"],
        [],
        [None, "id", "day", "fever", "n"],
        [None, "007", dt.datetime(2021, 3, 4), True, 3.0],
    ]
    table = read_table(workbook(tmp_path / "a.xlsx", cover=[["Read me"]], data=rows))
    assert table.frame.to_dict("list") == {
        "id": ["007"],
        "day": ["2021-03-04"],
        "fever": ["True"],
        "n": ["3"],
    }
    assert table.lines.tolist() == [5]
    assert any(note.warning and "'cover'" in note.text for note in table.notes)


def test_sheets_that_look_alike_must_be_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", y2020=[["a", "b"], [1, 2]], y2021=[["a", "b"], [3, 4]])
    with pytest.raises(InputError, match="'y2020', 'y2021'"):
        read_table(path)
    assert cells(path, sheet="Y2021") == cells(path, sheet=2) == {"a": ["3"], "b": ["4"]}


def test_workbook_errors_and_formulas_never_pass_for_blanks(tmp_path):
    assert cells(workbook(tmp_path / "a.xlsx", s=[["a", "b"], [1, "#REF!"]]))["b"] == ["#REF!"]
    with pytest.raises(InputError, match="cell B2: a formula"):
        read_table(workbook(tmp_path / "b.xlsx", s=[["a", "b"], [1, "=A2"]]))


def test_stata_value_labels_replace_codes(tmp_path):
    frame = pd.DataFrame({"fever": [1, 2, 8, 9, np.nan], "weight": np.float32([0.1, 1, 2, 3, 4])})
    labels = {"fever": {1: "yes", 2: "no", 8: "dk", 9: "dk"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    assert cells(tmp_path / "a.dta") == {
        "fever": ["yes", "no", "dk", "dk", ""],
        "weight": ["0.1", "1", "2", "3", "4"],
    }


def test_parquet_keeps_long_ids_and_a_named_index(tmp_path):
    frame = pd.DataFrame(
        {"n": pd.array([2**60 + 1, None], dtype="Int64")}, index=pd.Index(["a", "b"], name="id")
    )
    frame.to_parquet(tmp_path / "a.parquet")
    assert cells(tmp_path / "a.parquet") == {"id": ["a", "b"], "n": [str(2**60 + 1), ""]}


@pytest.mark.parametrize(
    ("written", "counts", "expected"),
    [
        (["1,5", "2"], False, [1.5, 2]),
        (["1.234,5", "0,25"], False, [1234.5, 0.25]),
        (["1,234.5", "1,234"], False, [1234.5, 1234]),
        (["1 234", "NA"], False, [1234, np.nan]),
        (["1,200", "35"], True, [1200, 35]),
        (["1.200", "35"], True, [1200, 35]),
        (["12.000", "35.000"], True, [12, 35]),
    ],
)
def test_numbers(written, counts, expected):
    np.testing.assert_array_equal(
        read_table(pd.DataFrame({"n": written})).numbers("n", counts=counts), expected
    )


def test_an_ambiguous_number_is_not_guessed(save):
    for text in ('id,n\na,"1,200"\nb,35\n', "id;n\na;1.200\nb;35\n"):
        with pytest.raises(InputError, match=r"line 2, column 'n'.*could be a decimal"):
            read_table(save(text)).numbers("n")


@pytest.mark.long
@given(
    rows=st.lists(
        st.lists(st.text('ab1ãé ,;|\t"', max_size=6), min_size=4, max_size=4), min_size=3, max_size=8
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    end=st.sampled_from(["\n", "\r\n"]),
    title=st.booleans(),
)
def test_any_table_survives_saving(tmp_path_factory, rows, separator, encoding, end, title):
    rows = [[f"d{number}", *row] for number, row in enumerate(rows)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(f"Deaths by district{end}" * title)
        csv.writer(file, delimiter=separator, lineterminator=end).writerows([["id", *"wxyz"], *rows])
    assert read_table(path).frame.to_numpy().tolist() == [[cell.strip() for cell in row] for row in rows]


@given(
    lines=st.lists(
        st.lists(
            st.sampled_from(["y", "", " n ", '"não"', '""', "a long answer", "12345678"]),
            min_size=3,
            max_size=3,
        ).map(",".join)
        | st.sampled_from(
            ["", " ", ",,", "a,b", "a,b,c,d", 'a, "b,c",d', 'a,"b\r\nc",d', 'a,5",d', "a,b,c\ra,b,c"]
        ),
        max_size=8,
    ),
    end=st.sampled_from(["\n", "\r\n"]),
    size=st.sampled_from([101, 128, 10_000]),
)
@settings(max_examples=100)
def test_cells_and_lines_are_those_of_pythons_own_reader(tmp_path_factory, lines, end, size):
    path = tmp_path_factory.getbasetemp() / "long.csv"
    text = end.join(["Title", "", "id,b,c", *(f"d{n},y,n" for n in range(70)), *lines, "z,y,n", ""])
    path.write_bytes(text.encode())
    reader, expected, line = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True), {}, 1
    for row in reader:
        if line > 3 and "".join(row).strip():
            expected[line] = [cell.strip() for cell in row]
        line = reader.line_num + 1
    with mock.patch("vamodels.data.tables.text._BLOCK_BYTES", size):
        if ragged := [line for line, row in expected.items() if len(row) != 3]:
            with pytest.raises(InputError, match=f"line {ragged[0]}: "):
                read_table(path, encoding="utf-8")
        else:
            table = read_table(path, encoding="utf-8")
            assert dict(zip(table.lines, table.frame.to_numpy().tolist(), strict=True)) == expected


def test_a_very_long_cell_is_a_cell(save):
    story = "word " * 40_000 + "end"
    for rows in (2, 100):
        assert cells(save("id,story\n" + "1,short\n" * rows + f'2,"{story}"\n'))["story"][-1] == story


def test_a_quote_left_open_far_down_a_large_file_is_named(save, monkeypatch):
    monkeypatch.setattr("vamodels.data.tables.text._BLOCK_BYTES", 500)
    for rest in (3, 1000):
        with pytest.raises(InputError, match="line 102: a quotation mark"):
            read_table(save("id,a,b\n" + "1,y,n\n" * 100 + '2,y,"n\n' + "3,y,n\n" * rest))
    with pytest.raises(InputError, match="line 102: the row is over"):
        read_table(save("id,a,b\n" + "1,y,n\n" * 100 + f"2,y,{'n' * 2000}\n3,y,n\n"))


def test_only_rows_of_empty_cells_between_others_count_as_blank(save):
    assert read_table(save("a,b\n1,0\n\n,\n0,1\n\n,\n,\n1,1\n,\n")).blank_rows == 3


def test_a_named_vector_from_r_keeps_its_first_row(save):
    assert cells(save('"","x"\n"Malaria",12\n"Other",30\n')) == {
        "unnamed 1": ["Malaria", "Other"],
        "x": ["12", "30"],
    }


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp1252", ["São Tomé", "Água Grande", "Mé-Zóchi", "Conceição"]),
        ("cp1251", ["Бишкек", "Ошская область", "Нарын"]),
        ("cp1254", ["Şanlıurfa", "Diyarbakır", "Muğla", "Gümüşhane"]),
        ("cp1256", ["القاهرة", "الإسكندرية", "محافظة الجيزة"]),
        ("cp874", ["กรุงเทพมหานคร", "เชียงใหม่", "ขอนแก่น"]),
    ],
)
def test_a_few_names_are_not_drowned_by_a_wide_export(save, encoding, places):
    rows = [[f"Id{n}" for n in range(10000, 10400)] + ["district"]]
    rows += [["yes", "no", "dk", "12"] * 100 + [place] for place in places * 10]
    path = save("\n".join(map(",".join, rows)).encode(encoding))
    assert cells(path)["district"][: len(places)] == places


def test_a_narrative_of_several_lines_is_one_cell_and_is_never_quoted(save):
    story = "She fell.\nThen Amina, her sister, came, and, later, a nurse."
    assert cells(save(f'id,story\n1,"{story}"\n2,none\n'))["story"] == [story, "none"]
    table = read_table(save("id,fever,story\n1,y,none\n2,n,She fell\nAmina found her\n"))
    assert table.notes[-1].warning and "line 4" in table.notes[-1].text and "Amina" not in str(table.notes)


@given(st.binary(max_size=60) | st.text('a1,;"\n\r #', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_an_explanation(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(data)
    try:
        assert len(read_table(path)) > 0
    except InputError as error:
        # Only a damaged container may fall to the message that quotes another library's error.
        assert "cannot be read (" not in str(error) or format_of(data) != "text"
