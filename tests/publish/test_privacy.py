"""Names, dates, IDs and free text are planted throughout the input, and no file to publish may have any."""

import base64
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.fitting import MODELS
from vamodels.publish.disclosure import answer_counts
from vamodels.publish.files import CONFIDENTIAL

MARK = "zqxj"
SHORT = {"draws": 20, "tune": 10, "chains": 1}
OPTIONS = {
    "interva": {"hiv": "low", "malaria": "low"},
    "king-lu": {"subset_size": 4, "subsets": 5, "bootstrap": 0},
    "latent-class": {"classes": 2},
    "symptom-pattern": {"subsets": 2},
    "tariff": {"bootstrap": 0},
}
CAUSES = ["Malaria", "Stroke", "Road traffic accident"]
pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def planted(size, seed, series):
    """An export in which something is wrong in every way that draws a note."""
    export = va.simulate.who2016_survey(size, provinces=2, years=2, refused=2, random_seed=seed)[0]
    export = export.astype(object).rename(columns=lambda name: name.split("-")[-1])
    rows = range(len(export))
    export["instanceID"] = export["KEY"] = [f"uuid:{MARK}-{series}{row}" for row in rows]
    for column in ("Id10007", "Id10010", "Id10017", "Id10018", "Id10476", "cluster"):
        export[column] = [f"{MARK.capitalize()}{column[-2:]} {'abcdefgh'[row % 8]}{MARK}" for row in rows]
    wrong = {
        "Id10021": ["1899-07-13", f"13 {MARK} 1931", "2077-07-13"],
        "Id10023": ["1899-07-14", f"before {MARK}'s wedding"],
        "Id10012": ["1899-07-15"],
        "ageInDays": ["33347"],
        "ageInYears": [f"old as {MARK}", "987"],
        "Id10019": [f"{MARK} girl"],
        "Id10077": [f"mother {MARK} says so"],
        "Id10147": [f"ask {MARK}"],
        "Id10120": [f"since {MARK} left", "77123"],
    }
    cells = [(column, value) for column, values in wrong.items() for value in values]
    for row, (column, value) in zip(export.index[export["Id10013"] == "yes"], cells, strict=False):
        export.loc[row, column] = value
    return pd.concat([export, export[-2:]], ignore_index=True)


def secrets_in(text, export):
    """Each planted value that a text has, with the words around it."""
    days = {*export["Id10021"].dropna(), *export["Id10023"].dropna()} - {""}
    places = [text.lower().find(MARK), *(text.find(day) for day in [*days, "1899-07"])]
    places += [found.start() for found in re.finditer(r"(?:33347|77123)\b(?<![\d.].{5})", text)]
    return [text[max(at - 90, 0) : at + 30] for at in places if at >= 0]


def text_of(path):
    """All that a file says, with its sheets unzipped and its figures decoded."""
    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return "\n".join(book.read(name).decode() for name in book.namelist())
    text = path.read_text(encoding="utf-8")
    text = re.sub(r'svg\+xml;base64,([^"]+)', lambda found: base64.b64decode(found[1]).decode(), text)
    return re.sub(r'png;base64,[^"]+', "", text)


@pytest.fixture(scope="module")
def inputs(data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp(f"Dr {MARK}")
    export, reference = planted(90, 1, "d"), planted(90, 2, "r")
    causes = np.resize(CAUSES, len(export))
    export.to_csv(folder / "export.csv", index=False)
    export.assign(cause=[*causes[:-2], *causes[-4:-2]]).to_csv(folder / "coded.csv", index=False)
    reference.assign(cause=[*causes[:-2], *causes[-4:-2]]).to_csv(folder / "reference.csv", index=False)
    ids = [*export["KEY"][:45], f"uuid:{MARK}-nobody"]
    reviews = pd.DataFrame({"id": ids, "cause": causes[:46], "physician": f"Dr {MARK}"})
    reviews.to_csv(folder / "reviews.csv", index=False)
    return folder, export


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
def test_no_file_to_publish_holds_a_name_date_id_or_text(model, inputs, tmp_path):
    (folder, export), method = inputs, MODELS[model]
    keys = {**OPTIONS.get(model, {}), **(SHORT if method.sampled else {})}
    if method.needs_reference:
        keys["reference"] = folder / "reference.csv"
    if method.needs_verified:
        keys["verified"] = folder / "reviews.csv"
    deaths = folder / ("export.csv" if method.reads_answers else "coded.csv")
    survey = {"weights": "weight", "cluster": "cluster", "keep": ["Id10010", "date_of_death"]}
    va.analyse(deaths, out=tmp_path, model=model, seed=1, cores=1, **survey, **keys)

    public = [path for path in tmp_path.rglob("*.*") if path.name not in CONFIDENTIAL]
    assert {"bulletin.html", "report.html", "tables.xlsx", "csmf.csv"} <= {path.name for path in public}
    assert [(path.name, text) for path in public for text in secrets_in(text_of(path), export)] == []
    assert secrets_in(text_of(tmp_path / "log.txt"), export)


def test_no_count_of_a_few_deaths_answers_is_published(make_result, tmp_path):
    few = make_result(size=9, levels={}, draws=20)
    verified = int(few["constant_data"]["verified"].sum())
    assert 0 < verified < 5
    assert "Who was verified" not in va.write_report(few, tmp_path / "r.html").read_text(encoding="utf-8")
    assert va.plot.verified(few).axes[-1].get_yticklabels() == []
    assert set(answer_counts(few)[["yes", "no", "missing"]].to_numpy().ravel()) <= {"<5", 5, 10}
