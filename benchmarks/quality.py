"""How often ``vamodels check`` marks an interviewer: in clean surveys, and where one is at fault."""

import numpy as np

import vamodels as va

CLEAN, PLANTED = 100, 20
WHO, CULPRIT = "respondent_backgr-Id10010", "Interviewer 07"


def marked(seed: int, planted: bool) -> set[str]:
    """20 interviewers with about 100 interviews each, who record "don't know" for 1% of yes/no questions."""
    export = va.simulate.who2016_survey(2000, refused=40, duplicates=10, random_seed=seed).export
    if planted:
        export = export.drop_duplicates("KEY")
        cells = export.filter(like="illhistory")
        extra = np.random.default_rng(seed).random(cells.shape) < 0.02
        own = (export[[WHO]] == CULPRIT).to_numpy()
        export[cells.columns] = cells.mask(cells.isin(["yes", "no"]) & extra & own, "dk")
    table = va.quality(export)
    return set(table["interviewer"][table["stands_out"]])


def main() -> None:
    found = sum(CULPRIT in marked(CLEAN + seed, True) for seed in range(PLANTED))
    print(f'Three times as much "don\'t know": found in {found} of {PLANTED} surveys', flush=True)
    quiet = sum(not marked(seed, False) for seed in range(CLEAN))
    print(f"Clean: nobody marked in {quiet} of {CLEAN} surveys (target 90%)")


if __name__ == "__main__":
    main()
