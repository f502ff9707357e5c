"""What every kind of study states: its settings, its tasks, and its tables and figures."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What sets one unit of work apart, such as ``{"replicate": 3, "model": "rw1"}``. These lead its rows.
Task = dict[str, Any]
Tables = dict[str, pd.DataFrame]
Figures = Iterator[tuple[str, "Figure"]]

_Item = TypeVar("_Item")


def _distinct(items: list[Any]) -> list[Any]:
    if repeated := [item for position, item in enumerate(items) if item in items[:position]]:
        raise ValueError(f"{repeated[0]!r} is listed twice")
    return items


Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Choices = Annotated[list[_Item], Field(min_length=1), AfterValidator(_distinct)]


class Section(BaseModel):
    """A table of a config file."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Sampler(Section):
    """The length of each fit's chains."""

    draws: Annotated[int, Field(ge=10)] = 1000
    tune: Annotated[int, Field(ge=0)] = 1000
    chains: Count = 1

    def options(self) -> dict[str, Any]:
        """The arguments of ``va.sample``. Tasks run side by side, so each keeps to one core."""
        return {**self.model_dump(), "cores": 1, "progressbar": False}


class Study(Section):
    """One kind of experiment. Its fields are the keys of its config file.

    ``load``, ``summarise`` and ``figures`` run where the study was started. ``run`` runs on any worker, and
    its tables may depend only on the fields, the inputs and the task.
    """

    kind: str
    seed: Annotated[int, Field(ge=0)]
    replicates: Count = 1

    def load(self, data: Path | None) -> Any:
        """Read and check what all tasks share. ``data`` is given only to a study with a ``data`` table."""
        return None

    def source(self, inputs: Any) -> str:
        """Which deaths the study uses, in a phrase for its figures."""
        return f"simulated deaths, {self.replicates:,} {'replicates' if self.replicates > 1 else 'replicate'}"

    def tasks(self, inputs: Any) -> list[Task]:
        raise NotImplementedError

    def run(self, inputs: Any, task: Task) -> Tables:
        raise NotImplementedError

    def summarise(self, tables: Tables) -> Tables:
        """Further tables, from those of all the tasks. The one named ``summary`` is printed."""
        return {}

    def figures(self, tables: Tables) -> Figures:
        raise NotImplementedError

    def grid(self, **factors: Any) -> list[Task]:
        """A task for each replicate and each combination of the factors, whole replicates first."""
        levels = {"replicate": range(1, self.replicates + 1), **factors}
        return [dict(zip(levels, values, strict=True)) for values in product(*levels.values())]

    def seed_for(self, *labels: object) -> int:
        """A seed fixed by the study's seed and the labels, so that adding tasks changes no other task."""
        return int(digest([self.seed, *labels])[:15], 16)

    def rng(self, *labels: object) -> np.random.Generator:
        return np.random.default_rng(self.seed_for(*labels))


def digest(value: list[Any] | Mapping[str, Any]) -> str:
    """A hash that is the same in every process."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
