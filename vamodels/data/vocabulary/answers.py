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
_UNKNOWN = """
to do, incomplete, no consent, not eligible, no mits, unkown, unknow, unknwon, uknown,
branco, nieokreślona, không xác định, chưa xác định, غير معلوم, لا يوجد,
dk, dnk, unk, unkn, unknown, don't know, doesn't know, missing, blank, empty, pending, awaiting, tbd, tbc,
to be confirmed, to be determined, under investigation, under review, in progress, inconclusive, skipped,
unverified, unconfirmed, untested, unavailable, unassigned, unclassified, uncoded, unclear, uncertain,
unsure, undetermined, indeterminate, unspecified, undefined, ill-defined, cannot be determined,
insufficient data, insufficient information, refused, nask, asku, navu, ignorado, ignorada, ign,
desconhecido, desconhecida, indeterminado, indeterminada, indefinido, indefinida, inconclusivo,
inconclusiva, pendente, aguardando, em branco, em aberto, em investigação, em análise, vazio,
a esclarecer, mal definida, desconocido, desconocida, se desconoce, se ignora, pendiente, en estudio,
en blanco, en investigación, por determinar, ns/nc, ns/nr, inconnu, inconnue, indéterminé, indéterminée,
nsp, ne sait pas, ne sais pas, je ne sais pas, manquant, manquante, en attente, en cours, à déterminer,
vide, unbekannt, unklar, ungeklärt, ausstehend, fehlt, weiß nicht, onbekend, weet niet, okänd, ukjent,
ukendt, sconosciuto, sconosciuta, ignoto, ignota, indeterminato, in attesa, necunoscut, necunoscută,
ismeretlen, nieznany, nieznana, nieustalona, nie wiem, brak, neznámá, neznámý, nepoznato, bilinmiyor,
bilinmeyen, belirsiz, haijulikani, hajui, sijui, haifahamiki, haijathibitishwa, ntibizwi, simbizi,
sindikudziwa, lama yaqaan, ban sani ba, hindi alam, неизвестно, неизвестна, неизвестная, невідомо,
невідома, άγνωστο, άγνωστη, غير معروف, غير معروفة, مجهول, غير محدد, لا أعرف, لا اعلم, نامعلوم, نامشخص,
معلوم نہیں, अज्ञात, पता नहीं, मालूम नहीं, थाहा छैन, অজানা, অজ্ঞাত, জানি না, জানা নেই, ያልታወቀ, አይታወቅም,
አላውቅም, ไม่ทราบ, ไม่ระบุ, 不详, 不詳, 不明, 未知, 不知道, 不清楚, 待查, 待定, 未做, 未检测, 未确定, 미상,
모름, 불명, sifahamu, hafahamu, sina uhakika, hana uhakika, haihusiki, no lo sé, no lo sabe
"""
_UNKNOWN_KEYS = frozenset(map(name_key, _UNKNOWN.split(",")))
_NOT = (
    "not?|do not|does not|nao|non|sin|sem|sans|pas( de)?|aucune?|nicht|keine?|niet|geen|senza|nie|brak|не|"
    "нет|tidak|tak|belum|khong|chua|hakuna"
)
# "Not done" and "não realizado", but not "non-communicable" or "not COVID": what is denied must be knowledge.
_KNOWN = (
    r"know|done|verif|avail|appli|aplica|ask|record|determin|stated|confirm|test(s|ed|e|ad[oa])?\b|report|"
    r"given|assign|cod(e|if)|classif|clasif|specified|especificad|found|collect|perform|investig|review|"
    r"assess|sure|inform|data|result|diagn|answer|respo|autops|realiz|sabe|sei\b|so\b|se\b|feit|hech|consta|"
    r"conhec|conoc|preench|colet|defin|dado|dato|dispon|regist|fait|connu|rensei|effectu|realis|precis|"
    r"donnee|repon|bekannt|angabe|bekend|not[oa]\b|danych|извест|установ|знаю|данных|определ|tahu|diketahui|"
    r"diperiksa|ada\b|ro\b|biet|taarifa|caus[ae]s?\b"
)
_DENIAL = re.compile(
    rf"({_NOT})( yet| se| been| foi)? ({_KNOWN})\w*( yet| ainda| available| disponibles?)?|"
    r"\w+ (not (done|performed|available)|nao realizad[oa]|no realizad[oa]|non (fait|realise)e?|pending)|"
    r"(awaiting|pending|aguardando|pendiente de|en attente|en cours) .*"
)
_CAUSE = re.compile(
    r"\b(causes?( of death| de deces| du deces)?|causa( de morte| de muerte| da morte)?|cod|results?|"
    r"resultados?|resultats?|ursache|todesursache|причина|sababu|penyebab|nguyen nhan)\b|死因|原因"
)


def means_unknown(text: str) -> bool:
    """Whether text says only that something is not known: ``Não sabe``, ``not done``, ``Cause unknown``."""
    words = " ".join(re.split(r"[\s_.,:;()\[\]-]+", re.sub(r" \(\d+\)$", "", fold(text)))).strip()
    return any(
        name_key(phrase) in _UNKNOWN_KEYS or _DENIAL.fullmatch(phrase)
        for phrase in {words, " ".join(_CAUSE.sub("", words).split())}
    )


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
