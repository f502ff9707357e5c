"""The names under which causes, variables and levels are shown. A result itself keeps the data's labels."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key
from vamodels.base.notes import notice

Labels: TypeAlias = Mapping[Any, Any] | pd.Series | None


class Names(dict[str, str]):
    """``labels=``, checked. Call it with a label for the name to show.

    A key such as ``month=1`` or ``cause=other`` names one variable's level, and comes before a plain one.
    """

    def __init__(self, labels: Labels = None) -> None:
        if not isinstance(labels, Mapping | pd.Series | None):
            raise InputError("Give labels as {label in the data: name to show}.")
        for label, name in () if labels is None else labels.items():
            if not pd.api.types.is_scalar(name) or pd.isna(name) or not str(name).strip():
                raise InputError(
                    f"labels= gives {label!r} the name {name!r}. Give each label one piece of text, and name "
                    "one variable's level as in {'month=1': 'January'}."
                )
            if self.setdefault(str(label), str(name)) != str(name):
                raise InputError(f"labels= gives {label!r} two names. Keep one.")
        self._keys = {label_key(label): label for label in self}
        self._used: set[str] = set()

    def __call__(self, label: object, variable: str | None = None) -> str:
        for text in [f"{variable}={label}"] * (variable is not None) + [str(label)] if self else ():
            if (key := text if text in self else self._keys.get(label_key(text))) is not None:
                self._used.add(key)
                return self[key]
        return str(label)

    def inline(self, label: object, variable: str | None = None) -> str:
        """A name within a sentence, where right-to-left text must not draw the next figures into its run."""
        name = self(label, variable)
        return name + "\N{LEFT-TO-RIGHT MARK}" * any(
            unicodedata.bidirectional(c) in ("R", "AL") for c in name
        )

    def each(self, labels: Iterable[object], variable: str) -> list[str]:
        """The names of a variable's levels, or of causes. Two of them cannot share a name."""
        labels = list(labels)
        names = {label: self(label, variable) for label in dict.fromkeys(labels)}
        owners: dict[str, object] = {}
        for label, name in names.items():
            if owners.setdefault(name, label) != label:
                raise InputError(
                    f"labels= would show both {owners[name]!r} and {label!r} as {name!r}. Give them "
                    "different names. To add causes together use cause_groups=, and to merge levels use "
                    "tables=."
                )
        return [names[label] for label in labels]

    def check_used(self) -> None:
        """Warn of labels that were never asked for, as a misspelt one is."""
        if unused := [label for label in self if label not in self._used]:
            notice(
                "data",
                f"labels= names {listing(unused)}, which no table shows. Check the spelling.",
            )
