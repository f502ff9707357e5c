"""The words for a row or a level that sums up others."""

import re

from vamodels.base.labels import fold

_TOTAL = re.compile(
    r"\b((grand|sub|sous)?tota(ls?|les?|is|ux|al)|sum|soma|suma|somme|somma|summe|gesamt\w*|insgesamt|"
    r"ensemble|overall|all deaths|count|mean|average|moyenne|promedio|percent\w*|jumla|jumlah|toplam|razem|"
    r"ogołem|celkem|tong (cong|so)|итого?|всего|разом|المجموع|مجموع|الاجمالي)\b|^n ?=|^%$|"
    r"合计|总计|總計|合計|小计|합계|कुल|মোট|รวม|ድምር|ጠቅላላ"
)
_WHOLE_LABEL = re.compile(
    r"(grand |sub-?|sous-)?(totals?|totaux|totales|totais)( geral| general)?|jumla( kuu)?"
)
_EVERYONE = re.compile(
    r"all|overall|both|(all|both) (sexes|ages|deaths|causes)|persons|ensemble|tous( ages)?|(les )?deux sexes|"
    r"tod[oa]s|todas (as idades|las edades)|ambos(( os| los)? sexos)?|wote|jinsia zote|umri wote"
)


def is_total(label: str) -> bool:
    """Whether a label is just the word for a total: ``Total``, ``Total geral:``, ``Jumla``."""
    return bool(_WHOLE_LABEL.fullmatch(fold(label).rstrip(": ")))


def means_everyone(label: str) -> bool:
    """Whether a level stands for all the others together: ``Total``, ``Both sexes``, ``Todas as idades``."""
    return is_total(label) or bool(_EVERYONE.fullmatch(fold(label).rstrip(": ")))


def means_total(text: str) -> bool:
    """Whether a row's label holds a word for a total or an average."""
    return bool(_TOTAL.search(fold(text).replace("_", " ")))
