import re
import string
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

import vamodels as va
from vamodels.base.language import CATALOGUES, languages, speaking
from vamodels.data.who.cause_list import TITLES, broad_group
from vamodels.methods import METHODS
from vamodels.publish import formats, naming
from vamodels.results import uncertainty

OTHERS = languages()[1:]


def messages():
    """All that a catalogue must have: the messages in the source, and the words that are data."""
    keywords = {"tr": None, "marked": None, "trn": (1, 2)}
    found = [x[2] for x in extract_from_dir(Path(naming.__file__).parent, keywords=keywords)]
    found += [text for x in METHODS.values() for text in (x.title, x.summary, *x.assumptions)]
    found += [text for name, text in vars(uncertainty).items() if name.isupper() and isinstance(text, str)]
    found += [*TITLES.values(), *map(broad_group, TITLES), *naming.GROUPS, *naming.OTHER_CAUSES]
    return list(dict.fromkeys(filter(None, [*found, *naming.VARIABLES, *naming.LEVELS])))


def placeholders(text):
    return sorted(name for _, name, _, _ in string.Formatter().parse(text) if name is not None)


@pytest.mark.parametrize("language", OTHERS)
def test_every_message_is_translated_with_its_placeholders(language):
    with open(CATALOGUES / f"{language}.po", "rb") as file:
        catalogue = {message.id: message for message in read_po(file) if message.id}
    wanted = messages()
    assert [text for text in wanted if text not in catalogue] == [], "translate these"
    assert [text for text in catalogue if text not in wanted] == [], "delete these"
    for message in catalogue.values():
        english, forms = (
            (message.id[1], message.string) if message.pluralizable else (message.id, [message.string])
        )
        for form in forms:
            assert form and not message.fuzzy and placeholders(form) == placeholders(english), message.id
            assert form != english or len(re.sub(r"{\w+}", "", english).split()) < 3, message.id


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        ("en", "12.3% (10.0–15.0)|1,204 (1,130–1,282)|<0.1%|a, b and c|Mar 2021|Q2 2021|1-4 years|female"),
        ("fr", "12,3 % (10,0–15,0)|1 204 (1 130–1 282)|<0,1 %|a, b et c|mars 2021|T2 2021|1-4 ans|féminin"),
        (
            "pt",
            "12,3% (10,0–15,0)|1.204 (1.130–1.282)|<0,1%|a, b e c|mar. de 2021|T2 de 2021|1-4 anos|feminino",
        ),
        ("es", "12,3 % (10,0–15,0)|1.204 (1.130–1.282)|<0,1 %|a, b y c|mar 2021|T2 2021|1-4 años|femenino"),
    ],
)
def test_numbers_dates_and_levels_follow_the_language(language, expected):
    levels = {"month": "2021-03", "quarter": "2021-Q2", "age_group": "1-4 years", "sex": "female"}
    with speaking(language):
        rates = formats.amounts(pd.DataFrame({"mean": [1204], "lower": [1130], "upper": [1282]}))
        texts = [formats.estimate(0.123, 0.1, 0.15), *rates, formats.percent(1e-5), formats.joined("abc")]
        texts += [naming.Names()(level, variable) for variable, level in levels.items()]
        assert naming.Names()("2011-12", "financial year") == "2011-12"
    assert " ".join("|".join(texts).split()) == expected


def test_the_users_names_come_first_and_two_labels_never_share_a_translation():
    with speaking("fr"):
        assert naming.Names({"malaria": "Palu"}).each(["Malaria", "Stroke", "mine"], "cause") == [
            "Palu",
            "Accident vasculaire cérébral",
            "mine",
        ]
        assert naming.Names().each(["Malaria", "MALARIA"], "cause") == ["Malaria", "MALARIA"]


def test_the_report_workbook_and_figures_are_translated(make_result, report, tmp_path):
    idata = make_result(causes=("Malaria", "Stroke", "other"), draws=20)
    page = report(idata, language="fr")
    assert ("html", {"lang": "fr"}) in page.tags
    share = f"{100 * va.csmf(idata)['mean'][0]:.1f} %".replace(".", ",")
    assert page.table("Tableau 1")["Paludisme"][0].replace("\xa0", " ").startswith(share)
    for text in (page.text.split("Causes de décès", 2)[2], page.drawn):
        assert "Paludisme" in text and not re.findall(r"\b(?:the|of|deaths|and|female|Stroke)\b", text)
    sheet = openpyxl.load_workbook(va.write_workbook(idata, tmp_path / "t.xlsx", language="pt")).active
    assert (sheet.title, sheet["A1"].value, sheet["D1"].value) == ("Causas por sexo", "Causa", "feminino")

    (ax,) = va.plot.csmf(idata, language="es").axes
    assert ax.xaxis.get_major_formatter()(0.125) == "12,5\xa0%" and "defunciones" in ax.get_xlabel()
    assert va.plot.csmf(idata).axes[0].get_xlabel().startswith("Share of deaths")
