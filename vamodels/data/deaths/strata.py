"""The grid of strata, and each death's place in it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class StratumVariable:
    """One stratum variable.

    Attributes
    ----------
    levels
        Its values in order: all ``int``, all ``float`` or all ``str``.
    codes
        Each death's position in ``levels``.
    order
        Where the order comes from: ``"number"``, ``"date"``, ``"band"``, ``"given"`` (by the user) or
        ``"text"`` (alphabetical, so without meaning).
    """

    levels: tuple[Any, ...]
    codes: np.ndarray
    order: str = "given"


@dataclass(frozen=True, eq=False)
class Strata:
    """The full grid of the variables' levels, the last varying fastest. No variables make one stratum."""

    variables: Mapping[str, StratumVariable]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(variable.levels) for variable in self.variables.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def table(self) -> pd.DataFrame:
        """One row per stratum, one column per variable."""
        rows = itertools.product(*(variable.levels for variable in self.variables.values()))
        return pd.DataFrame(list(rows), columns=list(self.variables), index=range(len(self)))

    def labels(self) -> list[str]:
        """A name for each stratum, such as ``"sex=female, month=3"``, or ``"all"``."""
        named = ([f"{name}={level}" for level in v.levels] for name, v in self.variables.items())
        return [", ".join(parts) or "all" for parts in itertools.product(*named)]

    def select(self, rows: np.ndarray) -> "Strata":
        """The same grid, for some of the deaths."""
        return Strata({name: replace(v, codes=v.codes[rows]) for name, v in self.variables.items()})
