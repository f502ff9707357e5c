"""The label step that every mixture model shares."""

from functools import partial

import pymc as pm
import pytensor.tensor as pt

from vamodels.ops.graph import Compute, Draw, Tensor, new_rng
from vamodels.ops.labels import Labelling
from vamodels.steps.gibbs import GibbsStep, is_free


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


def death_causes(model: pm.Model, labelling: Labelling) -> Tensor:
    """Every death's cause, verified or drawn."""
    if not len(labelling.unverified):
        return pt.constant(labelling.known.astype("int16"))
    return Compute(labelling.all_causes, pt.wvector)(model["death_cause"])


def death_components(model: pm.Model, labelling: Labelling) -> Tensor:
    """Every death's ``cause * classes + class``."""
    cause, classes = death_causes(model, labelling), labelling.shape[2]
    return cause if classes == 1 else cause * pt.constant(classes, dtype="int16") + model["death_class"]


def cause_counts(model: pm.Model, labelling: Labelling) -> Tensor:
    """Deaths by stratum and cause."""
    return Compute(labelling.count_causes, pt.dmatrix)(death_causes(model, labelling))


def class_counts(model: pm.Model, labelling: Labelling) -> Tensor:
    """Deaths by stratum, cause and class."""
    return Compute(labelling.count_classes, pt.dtensor3)(death_components(model, labelling))
