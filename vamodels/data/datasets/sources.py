"""The third-party files: where each is pinned, and on what terms it is offered."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A folder at a fixed commit, whose files share a licence and a credit."""

    address: str
    licence: str
    credit: str


@dataclass(frozen=True)
class File:
    """One file of a source, with its size in bytes."""

    source: Source
    content: str
    size: int
    sha256: str


_GITHUB = "https://raw.githubusercontent.com"
_PHMRC = Source(
    f"{_GITHUB}/zhenkewu/doubletree/ecc18c264219c485efec728967355107079e8c67/data",
    "repository MIT; IHME terms for the data not confirmed",
    "Population Health Metrics Research Consortium (Murray et al. 2011)",
)
_NARRATIVES = Source(
    f"{_GITHUB}/avisokay/va_nlp/29108c1501d3b93757a8581589d15483520d8526/data/phmrc",
    "repository MIT; released as open data; its own terms not confirmed",
    "Population Health Metrics Research Consortium; de-identified by Flaxman et al. (2018)",
)
_TANZANIA = Source(
    f"{_GITHUB}/iqss-research/VA-package/8d96aebb4eaaa1a56da1fc250b2005a0c1d5ea8b/data",
    "CC BY-NC-ND 3.0, academic use only",
    "Tanzania validation study, as used by King, Lu and Shibuya (2010)",
)
_CALIBRATION = Source(
    f"{_GITHUB}/cran/vacalibration/e9cdff7063f1ca900ae454e16c47e8d75d83ef12/data",
    "MIT",
    "CHAMPS and COMSA-Mozambique; Pramanik et al. (2025)",
)
_OPENVA = Source(
    f"{_GITHUB}/verbal-autopsy-software/pyinsilicova/09d876d9964aca5c51e3eb4714c370900962ccea"
    "/src/insilicova/data",
    "GPL-3.0",
    "InterVA (Byass et al.) and the openVA team",
)
_INTERVA_2022 = Source(
    f"{_GITHUB}/verbal-autopsy-software/InterVA2022/a8269b86a443d6d7b8e9fb9fc975b326059d9c90/InterVA2022/data",
    "GPL-3.0",
    "the openVA team (an unvalidated pre-release)",
)
_CROSSVA = Source(
    f"{_GITHUB}/verbal-autopsy-software/pyCrossVA/63f5afcd918a0ddc7defde88f66bdb2e8a81a150"
    "/pycrossva/resources/mapping_configuration_files",
    "GPL-3.0-or-later",
    "the openVA team",
)

FILES = {
    "X0.rda": File(
        _PHMRC,
        "PHMRC adult deaths: symptoms",
        165_980,
        "2f8c2b4512dddda7182daa1a6be6803350ca0a9867a12a8f4ca00758a9bae5eb",
    ),
    "cause_ids.rda": File(
        _PHMRC,
        "PHMRC adult deaths: causes",
        10_596,
        "b425369094d82cfa54a49eee16ccac614ff07c439247893ddb40d6b69cc54a28",
    ),
    "domain_ids.rda": File(
        _PHMRC,
        "PHMRC adult deaths: sites",
        5_248,
        "b321b65ae1d4b95cb51f601694835322d107f9f1c087c3f66d6f0a5653302ffb",
    ),
    "redacted_adult.csv": File(
        _NARRATIVES,
        "PHMRC adult deaths: narratives",
        3_031_711,
        "90e78088e0381ae924d23e7922cbb9542ec62f7e5dc05ed9628aaa0c31732371",
    ),
    "tanz.txt.gz": File(
        _TANZANIA,
        "Tanzanian hospital and community deaths",
        14_422,
        "87c85e206b2524ad313a79a719cfd51735aab882a8253cbe903ba9881f46bcbd",
    ),
    "CCVA_missmat.rda": File(
        _CALIBRATION,
        "CHAMPS misclassification matrices",
        203_734,
        "0c24fe213e343ed119affc4cda99982dd7a9a00683928ada1395d70ad753ec3d",
    ),
    "comsamoz_CCVAoutput.rda": File(
        _CALIBRATION,
        "COMSA-Mozambique assigned causes",
        28_260,
        "2883f656809acd865b9282b0c35028a5380e075d6bda7af11da099fbf602d3bb",
    ),
    "probbaseV3.csv": File(
        _OPENVA,
        "Expert grades for WHO 2012 indicators",
        96_856,
        "38ac2f1739fc4b32697e16b6d977c819c14b78e2db3e32be03a93556f0c23f78",
    ),
    "probbaseV5.csv": File(
        _OPENVA,
        "Expert grades for WHO 2016 indicators",
        164_661,
        "9e9d679a2fc600cfd90a652441c803f70777a29d837c03e9ee627a933bf8e529",
    ),
    "causetext.csv": File(
        _OPENVA,
        "Cause names for WHO 2012",
        4_113,
        "6c8f8946f4c836c9b82ef58200162de60a702063ce766510cd78cf665caec83a",
    ),
    "causetextV5.csv": File(
        _OPENVA,
        "Cause names for WHO 2016",
        4_251,
        "efc0776148499eeea5da9fc77c38806805e911461747d4734ff2f2eb2efb2363",
    ),
    "probbase2022.rda": File(
        _INTERVA_2022,
        "Pre-release expert grades for WHO 2022 indicators",
        18_376,
        "ea8225b87adec3514c0eb090eb5f52cc56a2289f42219ae52005301c2c37ce4c",
    ),
    "causetext2022.rda": File(
        _INTERVA_2022,
        "Cause names for WHO 2022",
        1_708,
        "5ab4bd2e9f5d2e371927606296517216bd88758f20c328d77f992bdac907ebe9",
    ),
    "randomva1.csv": File(
        _OPENVA,
        "Sample deaths, WHO 2012",
        912_053,
        "90915ec653bfef25b9229d22b2d738046df0f1eb7f86e09c11d37c4ccf442e4e",
    ),
    "randomva2.csv": File(
        _OPENVA,
        "Sample deaths, WHO 2012, with sex and age",
        925_145,
        "d8739faaeded22263a160f8e9d9d95a572c4cf0cb57727737c43498c10e589ca",
    ),
    "randomva5.csv": File(
        _OPENVA,
        "Sample deaths, WHO 2016",
        286_521,
        "dc848ce71df6deb295ef2d89b4373c740d5c693d22d20330356f5a5aa542463d",
    ),
    "random_physician.csv": File(
        _OPENVA,
        "Sample deaths, WHO 2012, with physician codes",
        944_653,
        "59a26790c09de53cf194d2b5ad1440521779551c210836cf531871a6c04b03ff",
    ),
    "sample_category.csv": File(
        _OPENVA,
        "The physicians' category of each WHO 2012 cause",
        2_138,
        "faa6fa586c9c388b097080ea561b1f3d0e4e8b51de44e4431433f3702eda5284",
    ),
    "2016WHOv151_to_InterVA5.csv": File(
        _CROSSVA,
        "Indicators from WHO 2016 questionnaire 1.5.1",
        64_920,
        "e4bb6f943a7bd1e968374a29b4e8d84624b8764bbf69e9ed84baf690f7e21344",
    ),
    "2016WHOv141_to_InterVA5.csv": File(
        _CROSSVA,
        "Indicators from WHO 2016 questionnaire 1.4.1",
        66_275,
        "7531e8b9823c96981ac42d81eee6e9da0c39ed6f44be0042ad8b44d5e31d0513",
    ),
    "2022WHOv0101_to_InterVA_2022.csv": File(
        _CROSSVA,
        "Indicators from WHO 2022 questionnaire",
        60_418,
        "e4e0f1c1926fc0ab796adc7828eb58205bcdb4701b42b74de3cb05a14b397bdb",
    ),
}
