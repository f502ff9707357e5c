"""DHIS2's Verbal Autopsy program: its UIDs and codes, which a country's mapping file may override."""

import hashlib
import re
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from vamodels.analysis.settings import read_toml, validated
from vamodels.data.who.cause_list import line_up, who_codes

UID = re.compile(r"[A-Za-z][A-Za-z0-9]{10}")

_CHARACTERS = string.ascii_letters + string.digits
# An option's code is WHO's without the leading zero, but for these. The program has none for a blank.
_OPTION = {
    **dict.fromkeys(["01.08", "10.05", "01.08 & 10.05"], "1.08 10.05"),
    **dict.fromkeys(["02.05", "02.06", "02.05 & 02.06"], "2.05 2.06"),
    "01.11 & 01.12": "1.11",
    "12.10": "12.1",
    "01.13": "",
    "11.01 & 11.02": "",
}


def _uid(text: str) -> str:
    if not UID.fullmatch(text):
        raise ValueError(f"{text!r} is not a UID, which is a letter and ten more letters or digits")
    return text


Uid = Annotated[str, AfterValidator(_uid)]
UidOrBlank = Annotated[str, AfterValidator(lambda text: text and _uid(text))]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Elements(_Section):
    """The data element of each value. One that is blank is not sent."""

    id: UidOrBlank = "htm6PixLJNy"
    sex: UidOrBlank = "hi7qRC4SMMk"
    age: UidOrBlank = "oPAg4MA0880"
    cause: Uid = "F4XGdOBvWww"
    algorithm: UidOrBlank = "wiJviUqN1io"
    instance: UidOrBlank = "LwXZ2dZmJb0"


class OptionSets(_Section):
    """Where the server lists the codes that it takes. One that is blank is not checked."""

    sex: UidOrBlank = "JFWEdW5OBJp"
    cause: UidOrBlank = "LAWwdYur1ds"
    algorithm: UidOrBlank = "Joti2JHU4i6"


class Sexes(_Section):
    """The option's code for each sex."""

    female: str = "female"
    male: str = "male"
    unknown: str = "unknown"


class Program(_Section):
    """A program of single events. ``causes`` gives the option's code for any cause, by its name or code."""

    program: Uid = "sv91bCroFFx"
    stage: Uid = "FwAlkJf16OE"
    namespace: str = "vamodels"
    elements: Elements = Elements()
    option_sets: OptionSets = OptionSets()
    sexes: Sexes = Sexes()
    causes: dict[str, str] = Field(default={})

    def event_uid(self, death: str) -> str:
        """The UID of a death's event. Any change to this would double every death that was ever sent."""
        named = "\n".join([self.namespace, self.program, "event", death])
        number, first = divmod(int.from_bytes(hashlib.sha256(named.encode()).digest()), 52)
        return _CHARACTERS[first] + "".join(_CHARACTERS[number // 62**place % 62] for place in range(10))

    def cause_codes(self, causes: Sequence[str]) -> dict[str, str]:
        """The option's code for each of a result's causes, or ``""``."""
        mapped = line_up(causes, list(self.causes))
        return {
            cause: _OPTION.get(code or "", (code or "").removeprefix("0"))
            if own is None
            else self.causes[own]
            for cause, own, code in zip(causes, mapped, who_codes(causes), strict=True)
        }


def read_program(mapping: Path | None) -> Program:
    """The published program, with what a TOML file changes."""
    return Program() if mapping is None else validated(Program, read_toml(mapping), mapping)
