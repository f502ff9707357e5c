"""The planner's predictions against fresh studies, and its speed.

The fresh studies share no code with the planner: they are DataFrames, read with ``read_deaths`` and fitted
with ``va.sample``. In the second case they are real PHMRC deaths that the pilot did not include.

    python benchmarks/planning.py [FRESH_STUDIES]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import vamodels as va

FRESH = int(sys.argv[1]) if len(sys.argv) > 1 else 40
DEATHS, VERIFIED = 600, 100


def fresh_study(rng, interview, csmf, selection, settings):
    """One study's mean absolute error, interval width and coverage."""

    def draw(causes):
        return interview(rng, causes).assign(cause=causes)

    if selection == "random":
        frame = draw(rng.choice(csmf.index, DEATHS, p=csmf))
        frame.loc[rng.permutation(DEATHS)[VERIFIED:], "cause"] = None
        model = va.models.latent_class(va.read_deaths(frame), classes=settings["classes"])
    else:
        community = draw(rng.choice(csmf.index, DEATHS - VERIFIED, p=csmf)).drop(columns="cause")
        hospital = draw(np.repeat(csmf.index, VERIFIED // len(csmf)))
        model = va.models.king_lu(
            va.read_deaths(community), va.read_deaths(hospital), block_size=settings["block_size"]
        )
    fit = va.sample(model, draws=500, tune=200, chains=2, cores=1, random_seed=rng, progressbar=False)
    table = va.csmf(fit).set_index("cause").reindex(csmf.index, fill_value=0)
    return {
        "error": (table["mean"] - csmf).abs().mean(),
        "width": (table["upper"] - table["lower"]).mean(),
        "coverage": csmf.between(table["lower"], table["upper"]).mean(),
    }


def check(title, csmf, interview_with, **source):
    start = time.process_time()
    plan = va.plan(
        **source,
        csmf=csmf,
        deaths=DEATHS,
        verified=VERIFIED,
        selection=["random", "case-control"],
        questions=20,
        cores=1,
        random_seed=1,
        progressbar=False,
    )
    each = (time.process_time() - start) / len(plan.summary)
    print(f"{title}: {each:.0f} CPU seconds for each design", flush=True)
    interview, rng = interview_with(list(plan.questions["symptom"][:20])), np.random.default_rng(2)
    for _, row in plan.summary.iterrows():
        fresh = pd.DataFrame(
            [fresh_study(rng, interview, csmf, row["selection"], plan.settings) for _ in range(FRESH)]
        )
        for name, found in fresh.mean().items():
            print(
                f"  {row['selection']:13}{name:9}planned {row[name]:.4f} ± {row[f'{name}_se']:.4f}, fresh "
                f"{found:.4f} ± {fresh[name].sem():.4f}, ratio {row[name] / found:.2f}"
                + " (target 0.80 to 1.20)"
                * (name == "error"),
                flush=True,
            )


def assumed():
    csmf = pd.Series([0.35, 0.25, 0.2, 0.12, 0.08], index=[f"cause {letter}" for letter in "ABCDE"])
    rates = np.random.default_rng(0).uniform(0.05, 0.7, (30, len(csmf)))
    profiles = pd.DataFrame(rates, index=[f"symptom_{j}" for j in range(30)], columns=csmf.index)

    def interview_with(asked):
        return lambda rng, causes: pd.DataFrame(rng.binomial(1, profiles.loc[asked, causes].T), columns=asked)

    check("Assumed profiles", csmf, interview_with, profiles=profiles)


def phmrc():
    frame = va.datasets.phmrc_adults().to_frame().drop(columns="id")
    csmf = pd.Series([0.35, 0.25, 0.2, 0.12, 0.08], index=frame["cause"].value_counts().index[:5])
    frame = frame[frame["cause"].isin(csmf.index)].sample(frac=1, random_state=0)
    pilot, others = frame[:400], frame[400:].reset_index(drop=True)
    rows = others.groupby("cause").indices

    def interview_with(asked):
        return lambda rng, causes: others.loc[[rng.choice(rows[c]) for c in causes], asked].reset_index(
            drop=True
        )

    check("A pilot of 400 PHMRC deaths", csmf, interview_with, pilot=va.read_deaths(pilot))


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    assumed()
    phmrc()
