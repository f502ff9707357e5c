"""The words that tables use for "not known" and for "total", in the languages of the field."""

import re

from vamodels.base.labels import fold, name_key

_UNKNOWN = """
refused to answer, to do, incomplete, no consent, not eligible, no mits, unkown, unknow, unknwon, uknown,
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
모름, 불명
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
_TOTAL = re.compile(
    r"\b((grand|sub|sous)?tota(ls?|les?|is|ux|al)|sum|soma|suma|somme|somma|summe|gesamt\w*|insgesamt|"
    r"ensemble|overall|all deaths|count|mean|average|moyenne|promedio|percent\w*|jumla|jumlah|toplam|razem|"
    r"ogołem|celkem|tong (cong|so)|итого?|всего|разом|المجموع|مجموع|الاجمالي)\b|^n ?=|^%$|"
    r"合计|总计|總計|合計|小计|합계|कुल|মোট|รวม|ድምር|ጠቅላላ"
)


def means_unknown(text: str) -> bool:
    """Whether text says only that something is not known: ``Não sabe``, ``not done``, ``Cause unknown``."""
    words = " ".join(re.split(r"[\s_.,:;()\[\]-]+", re.sub(r" \(\d+\)$", "", fold(text)))).strip()
    return any(
        name_key(phrase) in _UNKNOWN_KEYS or _DENIAL.fullmatch(phrase)
        for phrase in {words, " ".join(_CAUSE.sub("", words).split())}
    )


def means_total(text: str) -> bool:
    """Whether a row's label holds a word for a total or an average."""
    return bool(_TOTAL.search(fold(text).replace("_", " ")))
