"""Converting ODK and Kobo exports of the WHO questionnaires to the indicators that the methods use."""

from vamodels.data.odk.conversion import Conversion
from vamodels.data.odk.converting import convert

__all__ = ["Conversion", "convert"]
