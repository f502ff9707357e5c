"""What simulated WHO 2016 interviews ask of whom, and how each cause answers. Numbers stand for ``Id10…``."""

from collections.abc import Iterator
from typing import NamedTuple

# Age at death in days, from and below, with its share. The gaps keep ages clear of birthdays.
AGES = [
    (0, 28, 10),
    (28, 364, 8),
    (368, 1824, 9),
    (1829, 4381, 4),
    (4386, 5476, 2),
    (5481, 18260, 27),
    (18265, 23739, 15),
    (23744, 35000, 25),
]
FEMALE = 0.48


class Cause(NamedTuple):
    """Who can die of it, how common it is among them, the illness's mean days, and its usual yes answers."""

    group: str
    weight: float
    days: float
    signs: str


CAUSES = {
    "birth asphyxia": Cause("neonate", 3, 1, "112 113 159 281 406 387"),
    "prematurity": Cause("neonate", 3, 3, "347 363 159 166 284"),
    "neonatal sepsis": Cause("neonate", 3, 4, "147 273 286 287 288"),
    "pneumonia": Cause("older", 3, 7, "147 153 155 159 166 172 174"),
    "diarrhoea": Cause("child", 3, 5, "181 185 188 269"),
    "malaria": Cause("older", 2, 4, "147 128 207 188 268"),
    "road traffic accident": Cause("older", 1, 0.3, "077 079 123"),
    "tuberculosis": Cause("adult", 1.5, 150, "125 147 149 153 155 157 174 243 244"),
    "HIV/AIDS": Cause("adult", 1.5, 200, "127 147 181 243 244 245 253 233"),
    "stroke": Cause("elder", 3, 8, "132 141 258 259 214 217"),
    "heart attack": Cause("elder", 2, 0.5, "123 132 133 174 175 168"),
    "digestive cancer": Cause("elder", 2, 180, "137 194 195 204 243 244 261"),
    "obstetric haemorrhage": Cause("fertile", 2, 0.5, "306 314 315 325 329 268"),
}

# How often a question is answered yes whatever the cause, where that is not rare.
USUAL = {
    **dict.fromkeys(
        ["104", "105", "109", "110", "111", "271", "272", "296", "316", "342", "356", "387"], 0.97
    ),
    **dict.fromkeys(["418", "428", "450", "458", "391", "393"], 0.6),
    **dict.fromkeys(["411", "412", "413", "419", "420", "423", "459"], 0.2),
    **dict.fromkeys(["077", "114", "305", "306", "388", "389", "343", "344"], 0.0),
}

# Who is asked, after which answer ("!" for a no), and which questions.
_BLOCKS = [
    ("adult", "", "059"),
    ("neonate", "", "104 109 110"),
    ("neonate", "104", "105 106 107"),
    ("neonate", "107", "108"),
    ("neonate", "110", "111 112 113"),
    ("neonate", "!110", "114"),
    ("neonate", "114", "115 116"),
    ("all", "", "077"),
    ("all", "077", "079"),
    ("all", "!079", "082 083 084 085 086 087 089 090 091 092 093 094 095 096 098 099 100"),
    ("all", "", "120 123 147 153 159 166 181 188 219 233 239 265"),
    ("older", "", "125 127 128 129 130 133 134 135 136 137 142 143 144"),
    ("adult", "", "131 132 138 139 140 141 212 237 264 270 411 412"),
    (
        "older",
        "",
        "152 168 174 193 194 200 204 207 208 210 214 223 227 228 230 238 241 243 244 245 246 247 249",
    ),
    ("older", "", "252 253 258 261 267 268"),
    ("all", "147", "148 149 150 151"),
    ("older", "153", "154 155 156 157 158"),
    ("all", "159", "161 165 173"),
    ("all", "166", "167"),
    ("older", "168", "169 170 171"),
    ("child", "", "172 220 269"),
    ("older", "174", "175 176 178 179 179_1"),
    ("older", "181", "182 183 184_b 184_c 185 186"),
    ("older", "186", "187"),
    ("older", "188", "189 190_a 190_b 191 192"),
    ("older", "194", "195"),
    ("older", "195", "197 199"),
    ("older", "200", "201 203"),
    ("older", "204", "205"),
    ("older", "208", "209"),
    ("older", "210", "211"),
    ("adult", "212", "213"),
    ("older", "214", "215 216 217 218"),
    ("older", "219", "221 222"),
    ("older", "223", "224 225 226"),
    ("older", "228", "229"),
    ("older", "230", "231"),
    ("older", "231", "232"),
    ("all", "233", "234 235 236"),
    ("older", "241", "242"),
    ("older", "247", "248"),
    ("older", "249", "250 251"),
    ("older", "253", "254 255 256 257"),
    ("older", "258", "259 260"),
    ("older", "261", "262 263"),
    ("all", "265", "266"),
    ("infant", "", "271 277 278 279 281 347 354 356 360 361 363 367 368 369 370"),
    ("infant", "271", "272 273"),
    ("infant", "273", "274"),
    ("infant", "354", "355"),
    ("infant", "!356", "357 358 359"),
    ("infant", "!363", "362 365"),
    ("infant", "363", "364"),
    ("infant", "370", "371 372 373"),
    (
        "neonate",
        "",
        "240 275 276 284 286 287 288 289 290 376 377 382 383 384 385 387 391 393 394 395 396 397",
    ),
    ("neonate", "", "398 399 400 401 402 403 404 405 406 408"),
    ("neonate", "281", "282 283"),
    ("neonate", "284", "285"),
    ("neonate", "!387", "388 389"),
    ("woman", "", "294 295 296 299 340"),
    ("woman", "299", "300"),
    ("fertile", "", "297 298 301 302 304 305 306"),
    ("fertile", "302", "303"),
    ("fertile", "305", "309 312 313"),
    ("fertile", "!306", "310"),
    ("fertile", "306", "314 315 316 317 318 319 320 321 322 323 324 325 329 330 331 332 333 334 337 338 342"),
    ("fertile", "325", "326 327 328"),
    ("fertile", "334", "335 336"),
    ("fertile", "!342", "343 344"),
    ("adult", "412", "413 414"),
    ("adult", "413", "415"),
    ("all", "", "418 450 455 456 457 458 459"),
    ("all", "418", "419 420 421 422 423 424 425"),
    ("all", "425", "426"),
    ("older", "418", "427"),
    ("child", "", "428"),
    ("all", "450", "451 452 453 454"),
]
_PLACES = ["hospital", "other_health_facility", "home", "on_route_to_hospital_or_facility"]
# The questions that are not yes/no. An empty choice is a unit that nobody here chooses.
_KINDS: dict[str, range | list[str]] = {
    "059": ["married", "married", "single", "widowed"],
    "106": range(8),
    "108": range(1, 24),
    "150": ["mild", "moderate", "severe"],
    "151": ["continuous", "on_and_off", "nightly"],
    "165": ["continuous", "on_and_off"],
    "173": ["no", "no", "wheezing", "grunting", "stridor wheezing"],
    "176": range(2),
    "178": range(5, 60),
    "183": range(3, 10),
    "184_b": range(1, 3),
    "190_a": range(2),
    "199": ["upper_abdomen", "lower_abdomen", "upper_lower_abdomen"],
    "203": ["rapidly", "slowly"],
    "221": range(1, 15),
    "234": range(1, 3),
    "235": ["face", "trunk", "extremities", "face trunk", "everywhere"],
    "260": ["right_side", "left_side"],
    "263": ["solids", "liquids", "both"],
    "285": range(1),
    "303": range(1, 12),
    "309": range(2, 10),
    "319": range(6),
    "332": range(2, 30),
    "337": _PLACES,
    "355": ["first", "second_or_later"],
    "357": ["during_delivery", "after_delivery"],
    "359": range(1),
    "360": _PLACES,
    "367": ["9", "9", "9", "8"],
    "382": range(2, 28),
    "385": ["clear", "clear", "clear", "green_or_brown"],
    "394": range(6),
    "414": ["cigarettes", "cigarettes chewing_tobacco", "pipe"],
    "415": range(1, 25),
    **{number: [""] for number in ("179", "179_1", "184_c", "190_b", "358")},
}


def questions() -> Iterator[tuple[str, str, str, range | list[str] | None]]:
    """Each question's number, group, gate and answers (``None`` for yes/no), gates first."""
    for group, gate, numbers in _BLOCKS:
        for number in numbers.split():
            yield number, group, gate, _KINDS.get(number)
