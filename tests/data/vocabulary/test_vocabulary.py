import numpy as np
import pytest

from vamodels.data.vocabulary.ages import age_limits, stage_of, unit_of
from vamodels.data.vocabulary.answers import answer_of, means_pending
from vamodels.data.vocabulary.sexes import sexes
from vamodels.data.vocabulary.totals import is_total, means_everyone


@pytest.mark.parametrize(
    "bands",
    [
        "Under one year; 1-4 years; 5 to 64; 65 years and over",
        "Moins d'un an; De 1 à 4 ans; 5-64 ans; 65 ans et plus",
        "Menor 1 ano; 1 a 4 anos; 5 a 64 anos; 65 anos ou mais",
        "Menores de un año; entre 1 y 4 años; De 5 a 64 años; 65 años y más",
        "Chini ya mwaka mmoja; Miaka 1-4; Miaka 5 hadi 64; Miaka 65 na zaidi",
        "Y_LT1; Y1T4; Y5T64; Y_GE65",
        "0-11 meses; 12-59 meses; 5-64; Mayor de 64",
    ],
)
def test_bands_of_age_have_the_same_limits_in_every_language(bands):
    np.testing.assert_allclose(age_limits(bands.split("; ")), [[0, 1], [1, 5], [5, 65], [65, np.inf]])


def test_bands_with_a_gap_or_a_stray_word_have_no_limits():
    assert age_limits(["0-4", "15-49"]) is None
    assert age_limits(["0-4", "5-14", "young"]) is None


@pytest.mark.parametrize(
    ("read", "meaning", "words"),
    [
        (answer_of, "yes", "Yes; OUI; Sim; Sí; Ndiyo; 1. Ndio"),
        (answer_of, "no", "No; Non; Não; Hapana; 0.0"),
        (answer_of, "dk", "Doesn't know; Ne sait pas; Não sabe; No sabe; Sijui; 9 - Hajui; ?; not asked"),
        (answer_of, "ref", "Ref; Refus de répondre; Recusou-se a responder; Se negó a responder; Amekataa"),
        (answer_of, None, "maybe; 2; nope; "),
        (means_pending, True, "Pending; NOT_TESTED; Autopsy not done; Não realizado; En attente; Refused"),
        (means_pending, False, "Unknown; Indeterminate; Não sabe; Cause not determined; Not COVID"),
        (unit_of, "days", "D; Jour(s); Dias; Días; Siku"),
        (unit_of, "months", "Months; Mois; Meses; Mes(es); Miezi"),
        (unit_of, None, "fortnights; 2; "),
        (stage_of, "neonate", "Newborn; Nouveau-né; Recém-nascido; Recién nacido; Mtoto mchanga"),
        (stage_of, "adult", "Adults; Adulte; Adulto; Mtu mzima"),
        (is_total, True, "TOTAL:; Sous-total; Total geral; Jumla kuu"),
        (is_total, False, "Total station; Both sexes"),
        (means_everyone, True, "Total; Both sexes; Ensemble; Ambos os sexos; Todas las edades; Wote"),
    ],
)
def test_words_mean_the_same_in_every_language(read, meaning, words):
    assert {read(word) for word in words.split("; ")} == {meaning}


@pytest.mark.parametrize(
    "pair", ["F M", "F H", "M H", "Femmes Hommes", "Mulher Homem", "Mujer Varón", "KE ME"]
)
def test_the_sexes_are_read_together(pair):
    assert sexes(pair.split()) == ["female", "male"]


def test_a_sex_that_could_be_either_is_not_guessed():
    assert sexes(["F", "H", "M", "1", "2"]) == ["female", "male", None, None, None]
