"""The words and letters for the sexes."""

from collections.abc import Iterable

from vamodels.base.labels import name_key

_WORDS = {
    "female": (
        "f fem female females woman women girl girls féminin féminine femme femmes fille filles feminino "
        "feminina mulher mulheres femenino femenina mujer mujeres ke kike mke mwanamke wanawake perempuan"
    ),
    "male": (
        "m h masc male males man men boy boys masculin homme hommes garçon garçons masculino masculina homem "
        "homens hombre hombres varón varones me kiume mume mwanamume mwanaume wanaume laki-laki"
    ),
}
_SEXES = {name_key(word): sex for sex, words in _WORDS.items() for word in words.split()}
SEX_WORDS = frozenset({"sex", "sexo", "sexe", "gender", "genero", "genre", "jinsia", "jinsi"})


def sexes(labels: Iterable[object]) -> list[str | None]:
    """``"female"``, ``"male"`` or ``None`` for each of a column's labels.

    The labels are read together, because M is a woman (*mujer*, *mulher*) where H is a man. Numbers are
    never read, as surveys differ on which sex is 1.

    Examples
    --------
    >>> sexes(["M", "F", "1"]), sexes(["H", "M"]), sexes(["Mulheres", "Kiume"])
    (['male', 'female', None], ['male', 'female'], ['female', 'male'])
    """
    keys = [name_key(str(label)) for label in labels]
    known: dict[str, str | None] = dict(_SEXES)
    if "h" in keys:
        known["m"] = None if "f" in keys else "female"
    return [known.get(key) for key in keys]


def names_sex(header: str) -> bool:
    """Whether a header is the word for sex."""
    return name_key(header) in SEX_WORDS
