"""Each death's age band, kept with a result so that calibration can select an age group."""

import numpy as np

from vamodels.data.deaths import YES, Deaths

_BANDS = ("0-27 days", "1-11 months", "1-4 years", "5-14 years", "15-49 years", "50-64 years", "65+ years")
_INDICATORS = (
    ("i022g", "i022f", "i022e", "i022d", "i022c", "i022b", "i022a"),
    ("neonate", "infant", "under5", "child", "adult", "midage", "elder"),
)


def age_bands(deaths: Deaths) -> np.ndarray | None:
    """The band that the WHO age indicators give each death, or ``""`` unless exactly one is answered yes."""
    position = {symptom.casefold(): index for index, symptom in enumerate(deaths.symptoms)}
    for names in _INDICATORS:
        if all(name in position for name in names):
            yes = deaths.answers[:, [position[name] for name in names]] == YES
            return np.where(yes.sum(axis=1) == 1, np.array(_BANDS, dtype=object)[yes.argmax(axis=1)], "")
    return None
