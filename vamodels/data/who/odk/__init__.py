"""Converting ODK and Kobo exports of the WHO questionnaires to the indicators that the methods use."""

from vamodels.data.who.odk.convert import convert
from vamodels.data.who.odk.output import Conversion

__all__ = ["Conversion", "convert"]
