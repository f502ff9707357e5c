"""Each death's age band, kept with a result so that calibration can select an age group."""

import numpy as np

from vamodels.data.deaths.deaths import YES, Deaths

BANDS = {
    "i022g": "0-27 days",
    "i022f": "1-11 months",
    "i022e": "1-4 years",
    "i022d": "5-14 years",
    "i022c": "15-49 years",
    "i022b": "50-64 years",
    "i022a": "65+ years",
}
_LABELS = np.array(list(BANDS.values()), dtype=object)
BANDS_2012 = dict(
    zip(["neonate", "infant", "under5", "child", "adult", "midage", "elder"], _LABELS, strict=True)
)


def age_bands(deaths: Deaths) -> np.ndarray | None:
    """The band that the WHO age indicators give each death, or ``""`` unless exactly one is answered yes.

    ``None`` if no death has one.
    """
    position = {symptom.casefold(): index for index, symptom in enumerate(deaths.symptoms)}
    for names in (BANDS, BANDS_2012):
        if all(name in position for name in names):
            yes = deaths.answers[:, [position[name] for name in names]] == YES
            if (known := yes.sum(axis=1) == 1).any():
                return np.where(known, _LABELS[yes.argmax(axis=1)], "")
    return None
