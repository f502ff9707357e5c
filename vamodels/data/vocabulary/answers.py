"""The words for yes, no, "don't know" and "refused"."""

import re
from functools import lru_cache

from vamodels.base.labels import fold, name_key

YES_WORDS = frozenset(
    {"1", "y", "yes", "true", "present", "sim", "oui", "si", "ja", "ndiyo", "ndio"}
    | {"verdadeiro", "verdadero", "vrai", "wahr"}  # TRUE in other languages' spreadsheets
)
NO_WORDS = frozenset(
    {"0", "n", "no", "false", "absent", "nao", "non", "nein", "hapana"} | {"falso", "faux", "falsch"}
)
# Words that are answers only as a pair. Alone, F is a sex and S a region, and "tak" is no in Malay.
PAIRS = [
    tuple(map(fold, pair.split("/")))
    for pair in [
        "t/f",
        "s/n",
        "o/n",
        "j/n",
        "+/-",
        "checked/unchecked",
        "positive/negative",
        "pos/neg",
        "positivo/negativo",
        "positiva/negativa",
        "positif/négatif",
        "positiv/negativ",
        "reactive/non-reactive",
        "detected/not detected",
        "presente/ausente",
        "coché/non coché",
        "marcado/desmarcado",
        "seleccionado/no seleccionado",
        "ja/nee",
        "ja/nej",
        "ja/nei",
        "tak/nie",
        "ano/ne",
        "da/ne",
        "da/nu",
        "igen/nem",
        "evet/hayır",
        "ya/tidak",
        "có/không",
        "oo/hindi",
        "yego/oya",
        "да/нет",
        "так/ні",
        "ναι/όχι",
        "نعم/لا",
        "بله/خیر",
        "ہاں/نہیں",
        "हाँ/नहीं",
        "हां/नहीं",
        "হ্যাঁ/না",
        "አዎ/አይ",
        "ใช่/ไม่ใช่",
        "是/否",
        "有/无",
        "はい/いいえ",
        "예/아니오",
    ]
]
_REFUSED = """
ref, refused, refuse, refusal, refused to answer, declined, declined to answer, refus, refusé,
refus de répondre, refuse de répondre, a refusé, a refusé de répondre, recusou, recusa, recusou responder,
recusou-se a responder, recusa-se a responder, recusou a responder, não quis responder, rehusó, se rehúsa,
rehusó responder, se rehusó a responder, se negó, se negó a responder, se negó a contestar,
se niega a responder, no quiso responder, amekataa, alikataa, amekataa kujibu, alikataa kujibu, kakataa kujibu
"""
_REFUSED_KEYS = frozenset(map(name_key, _REFUSED.split(",")))
_PENDING = """
to do, incomplete, no consent, not eligible, no mits, pending, awaiting, tbd, tbc, to be confirmed,
to be determined, under investigation, under review, in progress, skipped, unverified, untested,
unassigned, uncoded, refused, nask, pendente, aguardando, em aberto, em investigação, em análise,
pendiente, en estudio, en investigación, por determinar, en attente, en cours, à déterminer, ausstehend,
in attesa, haijathibitishwa, 待查, 待定, 未做, 未检测, inasubiri, haijafanyika
"""
_PENDING_KEYS = frozenset(map(name_key, _PENDING.split(","))) | _REFUSED_KEYS
_UNKNOWN = """
unkown, unknow, unknwon, uknown, branco, nieokreślona, không xác định, chưa xác định, غير معلوم, لا يوجد,
dk, dnk, unk, unkn, unknown, don't know, doesn't know, missing, blank, empty, inconclusive, unconfirmed,
unavailable, unclassified, unclear, uncertain, unsure, undetermined, indeterminate, unspecified, undefined,
ill-defined, cannot be determined, insufficient data, insufficient information, asku, navu, ignorado,
ignorada, ign, desconhecido, desconhecida, indeterminado, indeterminada, indefinido, indefinida,
inconclusivo, inconclusiva, em branco, vazio, a esclarecer, mal definida, desconocido, desconocida,
se desconoce, se ignora, en blanco, ns/nc, ns/nr, inconnu, inconnue, indéterminé, indéterminée, nsp,
ne sait pas, ne sais pas, je ne sais pas, manquant, manquante, vide, unbekannt, unklar, ungeklärt, fehlt,
weiß nicht, onbekend, weet niet, okänd, ukjent, ukendt, sconosciuto, sconosciuta, ignoto, ignota,
indeterminato, necunoscut, necunoscută, ismeretlen, nieznany, nieznana, nieustalona, nie wiem, brak,
neznámá, neznámý, nepoznato, bilinmiyor, bilinmeyen, belirsiz, haijulikani, hajui, sijui, haifahamiki,
ntibizwi, simbizi, sindikudziwa, lama yaqaan, ban sani ba, hindi alam, неизвестно, неизвестна, неизвестная,
невідомо, невідома, άγνωστο, άγνωστη, غير معروف, غير معروفة, مجهول, غير محدد, لا أعرف, لا اعلم, نامعلوم,
نامشخص, معلوم نہیں, अज्ञात, पता नहीं, मालूम नहीं, थाहा छैन, অজানা, অজ্ঞাত, জানি না, জানা নেই, ያልታወቀ,
አይታወቅም, አላውቅም, ไม่ทราบ, ไม่ระบุ, 不详, 不詳, 不明, 未知, 不知道, 不清楚, 未确定, 미상, 모름, 불명,
sifahamu, hafahamu, sina uhakika, hana uhakika, haihusiki, no lo sé, no lo sabe
"""
_UNKNOWN_KEYS = frozenset(map(name_key, _UNKNOWN.split(",")))
_NOT = (
    "not?|do not|does not|nao|non|sin|sem|sans|pas( de)?|aucune?|nicht|keine?|niet|geen|senza|nie|brak|не|"
    "нет|tidak|tak|belum|khong|chua|hakuna"
)
# "Not done" and "não realizado", but not "non-communicable" or "not COVID": what is denied must be work
# or knowledge.
_DONE = (
    r"done|verif|ask|test(s|ed|e|ad[oa])?\b|assign|cod(e|if)|collect|perform|investig|review|assess|autops|"
    r"realiz|feit|hech|colet|fait|effectu|realis|revis|diperiksa"
)
_KNOWN = (
    r"know|avail|appli|aplica|record|determin|stated|confirm|report|given|classif|clasif|specified|"
    r"especificad|found|sure|inform|data|result|diagn|answer|respo|sabe|sei\b|so\b|se\b|consta|conhec|conoc|"
    r"preench|defin|dado|dato|dispon|regist|connu|rensei|precis|donnee|repon|bekannt|angabe|bekend|"
    r"not[oa]\b|danych|извест|установ|знаю|данных|определ|tahu|diketahui|ada\b|ro\b|biet|taarifa|caus[ae]s?\b"
)
_DENIED = rf"({_NOT})( yet| se| been| foi)? (%s)\w*( yet| ainda| available| disponibles?)?"
_NOT_DONE = re.compile(
    _DENIED % _DONE + r"|\w+ (not (done|performed)|na?o realizad[oa]|non (fait|realise)e?|pending)"
    r"|(awaiting|pending|aguardando|pendiente de|en attente|en cours) .*"
)
_NOT_KNOWN = re.compile(_DENIED % _KNOWN + r"|\w+ not available")
_CAUSE = re.compile(
    r"\b(causes?( of death| de deces| du deces)?|causa( de morte| de muerte| da morte)?|cod|results?|"
    r"resultados?|resultats?|ursache|todesursache|причина|sababu|penyebab|nguyen nhan)\b|死因|原因"
)


def means_unknown(text: str) -> bool:
    """Whether text says only that something is not known: ``Não sabe``, ``not done``, ``Cause unknown``."""
    return means_pending(text) or _says(text, _UNKNOWN_KEYS, _NOT_KNOWN)


def means_pending(text: str) -> bool:
    """Whether text says that the work was not done, or not yet: ``Pending``, ``não realizado``."""
    return _says(text, _PENDING_KEYS, _NOT_DONE)


def _says(text: str, keys: frozenset[str], pattern: re.Pattern[str]) -> bool:
    words = " ".join(re.split(r"[\s_.,:;()\[\]-]+", re.sub(r" \(\d+\)$", "", fold(text)))).strip()
    phrases = {words, " ".join(_CAUSE.sub("", words).split())}
    return any(name_key(phrase) in keys or pattern.fullmatch(phrase) for phrase in phrases)


def word_of(value: str) -> str:
    """An answer as it is looked up: ``1.0`` is ``1``, and ``1. Yes`` and ``Yes (at night)`` are ``yes``."""
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", re.sub(r"(?<=\w)\.$", "", fold(value)))
    labelled = re.fullmatch(r"\[?\d+ ?[-.:=)\] ] ?(\D+)", word) or re.fullmatch(
        r"(\D{2,}?) ?[(\[].*[)\]]", word
    )
    return labelled[1] if labelled and _meaning(labelled[1]) else word


def answer_of(value: str) -> str | None:
    """``"yes"``, ``"no"``, ``"dk"`` (don't know) or ``"ref"`` (refused), or ``None`` for any other text.

    Examples
    --------
    >>> [answer_of(word) for word in ("Sim", "2. Hapana", "Sijui", "Refus de répondre", "maybe")]
    ['yes', 'no', 'dk', 'ref', None]
    """
    return _meaning(word_of(value))


@lru_cache(maxsize=4096)
def _meaning(word: str) -> str | None:
    if word in YES_WORDS or word in NO_WORDS:
        return "yes" if word in YES_WORDS else "no"
    if name_key(word) in _REFUSED_KEYS:
        return "ref"
    return "dk" if word == "?" or means_unknown(word) else None
