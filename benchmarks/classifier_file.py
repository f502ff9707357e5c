"""What blurring its small counts costs a saved classifier, on PHMRC adults."""

import tempfile
from pathlib import Path

import numpy as np

import vamodels as va
from vamodels.base.notes import held_back
from vamodels.methods.reference.classifier import classifier_for, score_deaths

if __name__ == "__main__":
    with held_back(), tempfile.TemporaryDirectory() as folder:
        labelled, path = va.datasets.phmrc_adults(), Path(folder) / "classifier.json"
        order = np.random.default_rng(0).permutation(len(labelled))
        for size in (5800, 1000, 300):
            trained = va.train(labelled.select(order[2000 : 2000 + size]))
            trained.save(path)
            for name, classifier in (("trained", trained), ("saved", va.Classifier.load(path))):
                deaths, _ = classifier_for(labelled.select(order[:2000]), classifier)
                scores, misfit, _ = score_deaths(classifier, deaths)
                right = (scores + np.log(classifier.cause_counts)).argmax(axis=1) == deaths.cause_codes
                print(f"{size} reference deaths, {name}: top cause {right.mean():.3f}, misfit {misfit:.1f}")
