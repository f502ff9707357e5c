"""The label step that every mixture model shares."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.engine.ops.graph import Compute, Draw, Tensor, new_rng
from vamodels.engine.ops.labels import Labelling
from vamodels.engine.steps.gibbs import GibbsStep, is_free


def label_step(
    model: pm.Model, labelling: Labelling, log_prior: Tensor, log_table: Tensor, *, threads: int = 1
) -> GibbsStep | None:
    """Draw each unverified death's cause, and every death's class (steps 1 and 2 of Zhu and Li).

    One draw from the joint conditional equals the cause with the class summed out, then the class.
    """
    rng = new_rng()
    draw = Draw(partial(labelling.draw, threads=threads), pt.wvector, pt.wvector)
    next_rng, cause, member = draw(rng, log_prior, log_table)
    values = label_values(model, labelling, cause, member)
    return GibbsStep("labels", model, rng, next_rng, values) if values else None


def label_values(model: pm.Model, labelling: Labelling, cause: Tensor, member: Tensor) -> dict[str, Tensor]:
    """The values of the label variables that the model has, from every death's cause and class."""
    drawn = {"death_cause": Compute(labelling.of_unverified, pt.wvector)(cause), "death_class": member}
    return {name: value for name, value in drawn.items() if is_free(model, name)}


def death_components(model: pm.Model, labelling: Labelling) -> Tensor:
    """Every death's ``cause * classes + class``."""
    if labelling.shape[2] == 1:
        return Compute(labelling.all_causes, pt.wvector)(_drawn_causes(model, labelling))
    return Compute(labelling.components, pt.wvector)(_drawn_causes(model, labelling), model["death_class"])


def cause_counts(model: pm.Model, labelling: Labelling) -> Tensor:
    """Deaths by stratum and cause."""
    return Compute(labelling.count_with_verified, pt.dmatrix)(_drawn_causes(model, labelling))


def class_counts(model: pm.Model, labelling: Labelling) -> Tensor:
    """Deaths by stratum, cause and class."""
    return Compute(labelling.count_classes, pt.dtensor3)(death_components(model, labelling))


def _drawn_causes(model: pm.Model, labelling: Labelling) -> Tensor:
    return model["death_cause"] if len(labelling.unverified) else pt.constant(np.empty(0, dtype=np.int16))
