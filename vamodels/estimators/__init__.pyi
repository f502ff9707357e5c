from ._interva import interva as interva
from ._king_lu import king_lu as king_lu
from ._symptom_pattern import symptom_pattern as symptom_pattern
from ._tariff import tariff as tariff
from .physicians import debias_physicians as debias_physicians
from .screening import screen_symptoms as screen_symptoms
