"""The WHO questionnaires' indicators: their names, and which of them mean the same in two forms."""

from collections.abc import Iterable

_WHO2012 = """
elder midage adult child under5 infant neonate male female magegp1 magegp2 magegp3 died_d1 died_d23 died_d36
died_w1 acute chronic sudden wet_seas dry_seas heart_dis tuber hiv_aids hypert diabetes asthma epilepsy
cancer copd dement depress stroke sickle kidney_dis liver_dis measles men_con mencon3 malaria malarneg fever
ac_fever ch_fever night_sw cough ac_cough ch_cough pr_cough bl_cough whoop breath rapid_br ac_rpbr ch_rpbr
br_less ac_brl ch_brl exert_br lying_br chest_in wheeze ch_pain yellow diarr ac_diarr pe_diarr ch_diarr
bl_diarr vomiting bl_vomit abdom abd_pain ac_abdp ch_abdp swe_abd ac_swab ch_swab abd_mass ac_abdm ch_abdm
headache skin skin_les sk_feet rash ac_rash ch_rash measrash herpes stiff_neck ac_stnk ch_stnk coma co_ons
convul ac_conv ch_conv unc_con urine uri_ret exc_urine uri_haem wt_loss wasting or_cand rigidity swell
swe_oral swe_neck swe_armp swe_breast swe_gen swe_oth swe_legs anaemia exc_drink hair paral_one eye_sunk
bl_orif vb_bet vb_men vb_after diff_sw not_preg pregnant del_6wks pend_6w first_p more4 cs_prev multip
lab_24 died_lab death_24 baby_al breast_fd del_fac del_home del_else prof_ass del_norm del_ass del_cs
baby_pos mon_early hyster bpr_preg fit_preg vis_bl bleed e_bleed s_bleed d_bleed p_bleed placent_r disch_sm
term_att abort born_early born_3437 born_38 ab_size born_small born_big twin comdel cord waters move_lb
cyanosis baby_br born_nobr cried no_life mushy fed_d1 st_suck ab_posit conv_d1 conv_d2 arch_b font_hi
font_lo unw_d1 unw_d2 cold umbinf b_yellow devel born_malf mlf_bk mlf_lh mlf_sh mttv b_norm b_assist b_caes
b_first b_more4 b_mbpr b_msmds b_mcon b_mbvi b_mvbl b_bfac b_bhome b_bway b_bprof injury traffic o_trans
fall drown fire assault venom force poison inflict suicide alcohol smoking married vaccin treat t_ort t_iv
blood_tr t_ngt antib_i surgery sur_1m disch shospf strans sadmit streat smedic smore2 sdoubt stradm smobph
scosts
"""
_WHO2016 = """
i004a i004b i019a i019b i022a i022b i022c i022d i022e i022f i022g i022h i022i i022j i022k i022l i022m i022n
i059o i077o i079o i082o i083o i084o i085o i086o i087o i089o i090o i091o i092o i093o i094o i095o i096o i098o
i099o i100o i104o i105o i106a i107o i108a i109o i110o i111o i112o i113o i114o i115o i116o i120a i120b i123o
i125o i127o i128o i129o i130o i131o i132o i133o i134o i135o i136o i137o i138o i139o i140o i141o i142o i143o
i144o i147o i148a i148b i148c i149o i150a i151a i152o i153o i154a i154b i155o i156o i157o i158o i159o i161a
i165a i166o i167a i167b i168o i169a i169b i170o i171o i172o i173a i174o i175o i176a i178a i181o i182a i182b
i182c i183a i184a i185o i186o i187o i188o i189o i190o i191o i192o i193o i194o i195o i197a i197b i199a i199b
i200o i201a i201b i203a i204o i205a i205b i207o i208o i209a i209b i210o i211a i212o i213o i214o i215o i216a
i217o i218o i219o i220o i221a i221b i222o i223o i224o i225o i226o i227o i228o i229o i230o i231o i232a i233o
i234a i234b i235a i235b i235c i235d i236o i237o i238o i239o i240o i241o i242o i243o i244o i245o i246o i247o
i248a i249o i250a i251o i252o i253o i254o i255o i256o i257o i258o i259o i260a i260b i260c i260d i260e i260f
i260g i261o i262a i263a i263b i264o i265o i266a i267o i268o i269o i270o i271o i272o i273o i274a i275o i276o
i277o i278o i279o i281o i282o i283o i284o i285a i286o i287o i288o i289o i290o i294o i295o i296o i297o i298o
i299o i300o i301o i302o i303a i304o i305o i306o i309o i310o i312o i313o i314o i315o i316o i317o i318o i319a
i319b i320o i321o i322o i323o i324o i325o i326o i327o i328o i329o i330o i331o i332a i333o i334o i335o i336o
i337a i337b i337c i338o i340o i342o i343o i344o i347o i354o i355a i356o i357o i358a i360a i360b i360c i361o
i362o i363o i364o i365o i367a i367b i367c i368o i369o i370o i371o i372o i373o i376o i377o i382a i383o i384o
i385a i387o i388o i389o i391o i393o i394a i394b i395o i396o i397o i398o i399o i400o i401o i402o i403o i404o
i405o i406o i408o i411o i412o i413o i414a i415a i418o i419o i420o i421o i422o i423o i424o i425o i426o i427o
i428o i450o i451o i452o i453o i454o i455o i456o i457o i458o i459o
"""
_WHO2022 = """
i004a i019b i019c i022a i022b i022c i022d i022e i022f i022g i022h i022i i022j i022k i022l i022m i022n i058a
i058b i058c i058d i059o i104o i105o i106a i107o i377o i376o i109o i110o i111o i112o i113o i114o i115o i116o
i125o i126o i127o i128o i129o i482o i483o i130o i131o i132o i133o i134o i135o i136o i137o i138o i139o i140o
i141o i142o i143o i144o i077o i077a i079o i082o i083o i084o i085o i086o i087o i088a i088b i088c i088d i089o
i091o i092o i093o i096o i094o i095o i097o i098o i099o i100o i351a i351b i351c i408o i120a i120b i120c i123o
i147o i148a i148b i148c i149o i150a i151a i151b i151c i153o i154a i154b i154c i155o i156o i157o i158o i159o
i161a i161b i161c i161d i165a i170o i171o i166o i167a i167b i167c i167d i172o i173a i173b i173c i174o i175o
i176a i176b i176c i176d i178a i178b i178c i181o i182a i182b i182c i183a i184a i184b i184c i184d i184e i185o
i186o i188o i190a i190b i190c i190d i190e i189o i189a i191o i192o i194o i195o i197a i199a i199b i199c i199d
i200o i201a i203a i204o i205a i207o i208o i209a i212o i213o i214o i216a i217o i220o i222o i275o i223o i226o
i224o i230o i231o i232a i227o i229o i233o i234a i235a i235b i235c i235d i236o i237o i238o i239o i240o i242o
i243o i244o i245o i246o i247o i248a i249o i250a i251o i252o i254o i253o i255o i256o i257o i258o i259o i260a
i261o i262a i262c i265o i266a i266b i266c i267o i268o i269o i271o i272o i273o i274a i277o i278o i279o i281o
i282o i284o i286o i287o i288o i289o i485o i486o i294o i296o i299o i300o i301o i302o i303a i305o i312o i313o
i314o i306o i334o i333o i308o i310o i304o i304a i309a i309b i309c i317a i317b i317c i321o i322a i325o i327o
i323o i324o i328o i329a i329b i322b i331o i332a i342o i343o i344o i330o i337a i337b i337c i337d i337e i319a
i319b i320o i340o i354o i363o i365o i367a i367b i367c i369o i370o i371o i372o i373o i382a i383o i384o i385a
i385b i385c i387o i388o i389o i391o i393o i395o i396o i397o i398o i399o i400o i401o i402o i403o i404o i405o
i406o i411o i413o i413d i413b i414o i414d i414b i418o i419o i420o i421o i422o i423o i424o i425o i426o i446o
"""

INDICATORS: dict[str, tuple[str, ...]] = {
    "who2012": tuple(_WHO2012.split()),
    "who2016": tuple(_WHO2016.split()),
    "who2022": tuple(_WHO2022.split()),
}
#: The questionnaire of deaths from both forms. Their symptoms are named by :func:`meaning`.
MIXED = "who2016+who2022"
TITLES = {"who2012": "WHO 2012", "who2016": "WHO 2016", "who2022": "WHO 2022", MIXED: "WHO 2016 and 2022"}

# Names of WHO 2016 that WHO 2022 gives another meaning, by the wording in the two grade tables and the rules
# that convert the two exports. A question that was only reworded is not among them.
_REUSED = {
    # The opposite, or another option of the same question
    *("i176a", "i178a", "i216a", "i260a", "i266a", "i319a", "i337b", "i337c", "i367a", "i367b", "i367c"),
    *("i199b", "i376o"),
    # Other limits to a duration or a count
    *("i120b", "i148b", "i148c", "i154b", "i161a", "i167a", "i167b", "i183a", "i184a", "i250a", "i319b"),
    # A wider question, such as "stiff or painful neck" for "stiff neck"
    *("i059o", "i159o", "i197a", "i208o", "i209a", "i261o", "i262a", "i294o", "i323o", "i324o", "i328o"),
    *("i377o", "i413o"),
    # A narrower one, such as "pregnant and not yet in labour" for "pregnant"
    *("i173a", "i199a", "i227o", "i229o", "i253o", "i304o", "i305o", "i306o", "i310o", "i325o", "i337a"),
}
# Those that WHO 2016 has under another name: delivered at home, born before the eighth month, and stopped
# moving before labour.
_RENAMED = {"i337c": "i337b", "i367a": "i367c", "i376o": "i377o"}
_OF_2022 = " (2022)"

# InterVA-4's grade table, and the input files of desktop InterVA-5, spell some indicators differently.
_ALIASES = {"sk_les": "skin_les", "i183o": "i183a", "i184o": "i184a"}


def indicator_name(header: str) -> str:
    """A header in the spelling of ``INDICATORS``."""
    name = "_".join(header.lower().split())
    return _ALIASES.get(name, name)


def recognise(headers: Iterable[str]) -> str | None:
    """The questionnaire whose indicators these headers are, in any order and case.

    More than half of its indicators must be there. WHO 2016 and 2022 share 270 names, some with other
    meanings, so only the names that belong to one of them decide between the two. If those do not
    agree, or there are none, the answer is ``None``.

    Examples
    --------
    >>> recognise(["ID", *INDICATORS["who2016"][5:], "region"])
    'who2016'
    """
    names = {indicator_name(header) for header in headers}
    found = {key: names.intersection(indicators) for key, indicators in INDICATORS.items()}
    best = max(found, key=lambda key: len(found[key]))
    if len(found[best]) <= len(INDICATORS[best]) / 2:
        return None
    if best == "who2012":
        return best
    rival = found["who2022" if best == "who2016" else "who2016"]
    return best if len(found[best] - rival) > 4 * len(rival - found[best]) else None


def meaning(name: str, questionnaire: str | None) -> str:
    """A name that is the same in two forms only if the indicator is: WHO 2016's, where it has one.

    Examples
    --------
    >>> [meaning(name, "who2022") for name in ("i147o", "i367a", "i216a")]
    ['i147o', 'i367c', 'i216a (2022)']
    """
    if questionnaire == "who2022" and (own := indicator_name(name)) in _REUSED:
        return _RENAMED.get(own, own + _OF_2022)
    return name


def form_of(symptoms: Iterable[str]) -> str | None:
    """The form that some indicators come from, however few they are, by the names that only it has.

    Examples
    --------
    >>> form_of(["i019c", "i147o"]), form_of(["i019a", "i216a (2022)"]), form_of(["i147o", "fever"])
    ('who2022', 'who2016+who2022', None)
    """
    symptoms = list(symptoms)
    if any(name.removesuffix(_OF_2022) in _REUSED for name in symptoms if name.endswith(_OF_2022)):
        return MIXED
    if questionnaire := recognise(symptoms):
        return questionnaire
    names = set(map(indicator_name, symptoms))
    earlier, later = names.intersection(INDICATORS["who2016"]), names.intersection(INDICATORS["who2022"])
    if earlier > later:
        return "who2016"
    return "who2022" if later > earlier else None
