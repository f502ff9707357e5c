"""Does a random walk across periods beat independent strata? 20 periods of 50 simulated deaths."""

import warnings

import numpy as np

import vamodels as va

SIMULATIONS = 5
EFFECTS = {"rw1": {"period": "rw1"}, "independent": "independent"}


def main() -> None:
    warnings.simplefilter("ignore", va.ConvergenceWarning)  # one chain is enough for a score
    scores: dict[str, list[tuple[float, float]]] = {name: [] for name in EFFECTS}
    for seed in range(SIMULATIONS):
        simulated = va.simulate.graded_deaths(deaths=1000, periods=20, random_seed=seed)
        for name, effects in EFFECTS.items():
            model = va.models.insilicova(simulated.deaths, grades=simulated.grades, effects=effects)
            idata = va.sample(model, chains=1, random_seed=seed, progressbar=False)
            crps, covered = (f(idata, simulated.true_csmf) for f in (va.scoring.crps, va.scoring.coverage))
            scores[name].append((np.mean(crps), np.mean(covered)))
    for name, rows in scores.items():
        crps, covered = np.mean(rows, axis=0)
        print(f"{name}: CRPS {crps:.4f}, coverage of 95% intervals {covered:.1%}")
    wins = sum(ours[0] < other[0] for ours, other in zip(*scores.values(), strict=True))
    print(f"rw1 has the lower CRPS in {wins} of {SIMULATIONS} simulations (target: lower on average)")


if __name__ == "__main__":
    main()
