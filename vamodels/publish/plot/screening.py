"""The screening of biased symptoms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData
from vamodels.base.language import in_language, tr
from vamodels.methods.king_lu.screening import Screening
from vamodels.publish.plot.style import BLUE, GREY, INK, RED, figure, literal, percent, ticks
from vamodels.results.layout import group


@in_language
def symptom_screening(screening: Screening | InferenceData, *, language: str | None = None) -> Figure:
    """Each symptom's predicted and observed prevalence, and each round's test.

    Takes what :func:`vamodels.estimators.screen_symptoms` returns, or the result of
    :func:`vamodels.estimators.king_lu` with ``screen=True``. Dropped symptoms are numbered by round.

    Returns
    -------
    matplotlib.figure.Figure
        A panel of prevalences and a panel of tests.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=300, community=300, symptoms=10, random_seed=1)
    >>> found = va.estimators.screen_symptoms(study.deaths, study.reference, subsets=20, random_seed=1)
    >>> va.plot.symptom_screening(found).savefig("screening.png")
    """
    if isinstance(screening, Screening):
        rounds, prevalence = screening.rounds, screening.prevalence
    else:
        stored = group(screening, "screening")
        rounds = stored[["symptom", "statistic", "critical", "dropped"]].to_dataframe()
        prevalence = stored[["name", "observed", "predicted"]].to_dataframe().set_index("name")
    dropped = rounds["dropped"].to_numpy(dtype=bool)
    made, axes = figure(1, 2, width=10, height=max(4.4, 0.24 * len(rounds) + 1.5), grid="both")
    _prevalences(axes[0, 0], prevalence, rounds["symptom"][dropped].tolist())
    _tests(axes[0, 1], rounds, dropped)
    made.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return made


def _prevalences(ax: Axes, prevalence: pd.DataFrame, dropped: list[str]) -> None:
    top = min(1.0, 1.08 * prevalence.to_numpy().max())
    ax.plot([0, top], [0, top], color=GREY, linewidth=1)
    kept, biased = prevalence.drop(dropped), prevalence.loc[dropped]
    ax.scatter(
        kept["predicted"], kept["observed"], s=22, color=BLUE, alpha=0.75, linewidths=0, label=tr("Kept")
    )
    if dropped:
        ax.scatter(biased["predicted"], biased["observed"], s=32, color=RED, marker="D", label=tr("Dropped"))
    for number, point in enumerate(biased[["predicted", "observed"]].to_numpy(), start=1):
        ax.annotate(
            str(number), tuple(point), xytext=(6, -3), textcoords="offset points", fontsize=9, color=INK
        )
    ax.set(xlabel=tr("Predicted from the reference"), ylabel=tr("Observed"))
    title = tr("{dropped} of {total} symptoms look biased", dropped=len(dropped), total=len(prevalence))
    ax.set_title(title, loc="left", fontsize=11)
    percent(ax, "x")
    percent(ax, "y")


def _tests(ax: Axes, rounds: pd.DataFrame, dropped: np.ndarray) -> None:
    rows = np.arange(len(rounds))
    ax.barh(rows, rounds["statistic"], height=0.55, color=np.where(dropped, RED, BLUE).tolist())
    ax.vlines(rounds["critical"], rows - 0.4, rows + 0.4, color=INK, linewidth=2, label=tr("Critical value"))
    ax.set_yticks(
        rows, [f"{row + 1}. {literal(name, most=30)}" for row, name in enumerate(rounds["symptom"])]
    )
    ax.set(xlabel=tr("Size of the residual") + ", |t|", ylim=(max(len(rounds), 4) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(ticks())
    ax.grid(False, axis="y")
    ax.set_title(tr("The worst symptom of each round"), loc="left", fontsize=11)
