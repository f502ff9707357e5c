"""The choices of WHO's forms, and the labels that an export may show in place of a name."""

from vamodels.base.labels import name_key

_PLACES = "hospital other_health_facility home on_route_to_hospital_or_facility other"
#: The choices of every question that a table reads, in any version, besides "don't know" and "refused".
CHOICES = {
    "age_group": "neonate child adult",
    "Id10004": "wet dry",
    "Id10019": "female male undetermined",
    "Id10058": _PLACES,
    "Id10059": "single married partner divorced widowed too_young_to_be_married",
    "Id10077_a": "less more",
    "Id10088": "dog snake insect_or_scorpion other",
    "Id10150": "mild moderate severe",
    "Id10151": "continuous on_and_off nightly",
    "Id10165": "continuous on_and_off",
    "Id10173": "stridor grunting wheezing no",
    "Id10199": (
        "upper_abdomen lower_abdomen upper_lower_abdomen upper_right upper_left lower_right lower_left "
        "all_over"
    ),
    "Id10203": "rapidly slowly",
    "Id10235": "face trunk abdomen extremities everywhere",
    "Id10260": (
        "right_side left_side lower_part_of_body upper_part_of_body one_leg_only one_arm_only whole_body "
        "other"
    ),
    "Id10263": "solids liquids both",
    "Id10317": "singleton twins triplets",
    "Id10337": _PLACES,
    "Id10355": "first second_or_later",
    "Id10357": "before_delivery during_delivery after_delivery",
    "Id10360": _PLACES,
    "Id10376": "before after",
    "Id10385": "green_or_brown clear other",
    "Id10413_a": "months years",
    "Id10414": "cigarettes pipe chewing_tobacco local_form_of_tobacco other",
    "Id10414_a": "months years",
    "Id10484": "positive negative unclear",
}

# The forms' labels in English, French and Indonesian, where neither the name nor the vocabulary has them.
_LABELS = """
yes: Ya | I confirm this was not a maternal death
no: Tidak | None of the above
dk: Tidak Tahu
ref: Menolak Menjawab
undetermined: Ambiguous/intersex | ambiguous | intersex
wet: humide | Hujan
dry: sèche | Panas
hospital: hôpital | Rumah Sakit
other_health_facility: autre établissement de santé | Fasilitas Kesehatan Lain
home: à domicile | Rumah
on_route_to_hospital_or_facility: sur la route de hôpital ou de établissement | en route vers l'hôpital
on_route_to_hospital_or_facility: en route vers hôpital
on_route_to_hospital_or_facility: Dalam perjalanan menuju Rumah Sakit atau Fasilitas Kesehatan
other: autre | autres | Lainnya
single: Célibataire | Belum Menikah
married: Marié(e) | Menikah
partner: life partner | Vie avec un Partenaire
divorced: Divorcé(e) | Bercerai
widowed: Veuf (ve) | Janda
too_young_to_be_married: Trop jeune pour être marié(e) | Terlalu muda untuk menikah
less: less or equal to 7 days
more: more than 7 days
dog: Chien
snake: serpent
insect_or_scorpion: insecte ou scorpion
mild: Légère | Ringan
moderate: modérée | Sedang
severe: grave | Berat
continuous: Continue | Terus-Menerus
on_and_off: Des hauts et des bas | Datang dan Pergi
nightly: only at night | Seul la nuit
grunting: Grognement
wheezing: une respiration sifflante
upper_abdomen: abdomen supérieur | Perut atas
lower_abdomen: abdomen inférieur | Perut bawah
upper_lower_abdomen: upper and lower abdomen
upper_right: Upper right abdomen
upper_left: Upper left abdomen
lower_right: Lower right abdomen
lower_left: Lower left abdomen
all_over: All over the abdomen
rapidly: Rapidement | Secara Cepat
slowly: lentement | Perlahan-lahan
face: Visage | Wajah
trunk: trunk or abdomen
extremities: Extrémités | Lengan atau Kaki
everywhere: partout | Seluruh Tubuh
right_side: Côté droit | Sisi Kanan
left_side: côté gauche | Sisi Kiri
lower_part_of_body: Partie inférieure du corps | Bagian Bawah Tubuh
upper_part_of_body: partie supérieure du corps | Bagian Atas Tubuh
one_leg_only: Une jambe seulement | Hanya Satu Kaki
one_arm_only: un bras seulement | Hanya Satu Tangan
whole_body: tout le corps | Seluruh Tubuh
solids: Solides | Padat
liquids: Liquides | Cair
both: Les deux de | Keduanya
triplets: triplets or more
first: premier | Pertama
second_or_later: deuxième ou tard | Kedua atau Selanjutnya
before_delivery: avant accouchement
during_delivery: pendant accouchement | Selama Persalinan
after_delivery: après livraison | Sesudah Persalinan
clear: Clear (normal)
cigarettes: Cigarette | Rokok
pipe: Pipa
chewing_tobacco: Mâcher du tabac | Tembakau kunyah
local_form_of_tobacco: autres formes locales de tabacs | Tembakau Lokal
"""
# The usual words in French, Portuguese, Spanish and Swahili. They are model-made, and not from WHO's forms.
_LABELS += """undetermined: indeterminado | ambíguo | intersexo | intersexual
wet: chuvosa | húmida | úmida | lluviosa | húmeda | mvua | masika
wet: saison des pluies | pluvieuse | estação chuvosa | época chuvosa | temporada de lluvias
dry: seca | kiangazi | sec | sèche | saison sèche | estação seca | época seca | temporada seca
hospital: hospitali
other_health_facility: outra unidade sanitária | outra unidade de saúde | otro establecimiento de salud
other_health_facility: otro centro de salud | kituo kingine cha afya
home: casa | em casa | en casa | domicílio | hogar | nyumbani
other: outro | outra | otro | otra | nyingine
single: solteiro(a) | solteiro | solteira | soltero(a) | soltero | soltera
married: casado(a) | casado | casada | ameoa/ameolewa
divorced: divorciado(a) | divorciado | divorciada | ameachika
widowed: viúvo(a) | viúvo | viúva | viudo(a) | viudo | viuda | mjane
dog: cão | perro | mbwa
snake: cobra | serpente | serpiente | nyoka
insect_or_scorpion: inseto ou escorpião | insecto ou escorpião | insecto o escorpión | mdudu au nge
mild: leve | ligeira | kidogo
moderate: moderada | moderado | wastani
severe: severa | severo | kali
continuous: contínua | contínuo | mfululizo
on_and_off: intermitente | vipindi
nightly: só à noite | apenas à noite | solo de noche | solo por la noche | usiku tu
stridor: estridor
grunting: gemido | quejido
wheezing: sibilância | sibilancias | pieira | chiado
rapidly: rapidamente | haraka
slowly: lentamente | polepole | taratibu
face: rosto | cara | uso | usoni
trunk: tronco
extremities: extremidades
everywhere: em todo o lado | en todas partes | kila mahali
right_side: lado direito | lado derecho | upande wa kulia
left_side: lado esquerdo | lado izquierdo | upande wa kushoto
whole_body: todo o corpo | todo el cuerpo | mwili mzima
solids: sólidos
liquids: líquidos
both: ambos | vyote
first: primeiro | primero | wa kwanza
before: antes | kabla
after: depois | después | baada
positive: positif | positivo | chanya
negative: négatif | negativo | hasi
"""
#: The name of the choice that each label shows, by the label's ``name_key``.
CHOICE_LABELLED = {
    name_key(label): name
    for name, labels in (line.split(":") for line in _LABELS.strip().splitlines())
    for label in labels.split("|")
}

#: Most questions' labels start with their name, as "(Id10147)". These do not, or not with their own. A label
#: that the form repeats has its questions in the form's order.
QUESTIONS_LABELLED = {
    name_key(label): tuple(names.split())
    for label, names in {
        "What age group corresponds to the deceased?": "age_group",
        "neonate's age in days": "age_neonate_days",
        "neonate's age in hours": "age_neonate_hours",
        "How many hours was the baby alive?": "age_neonate_hours",
        "neonate's age in minutes": "age_neonate_minutes",
        "child's age in days": "age_child_days",
        "child's age in months": "age_child_months",
        "child's age in years": "age_child_years",
        "adult's age in years": "age_adult",
        "Age in Days": "ageInDays ageInDays2 ageInDaysNeonate",
        "Age in Years": "ageInYears ageInYears2",
        "Age in Months": "ageInMonths ageInMonthsByYear",
        "End time of the interview": "Id10481",
        "(Id0282) Did the baby become unresponsive or unconscious within 24 hours after birth?": "Id10282",
        "she did not have a delivery and she also did not have an abortion or miscarriage": "Id10310",
    }.items()
}
