"""PyMC model factories, one for each method. They build; ``vamodels.sample`` samples."""

from vamodels.methods.calibration.model import calibration
from vamodels.methods.insilicova.model import insilicova
from vamodels.methods.king_lu.model import king_lu
from vamodels.methods.latent_class.model import latent_class
from vamodels.methods.misclassification.model import misclassification
from vamodels.methods.stacked.model import stacked
from vamodels.methods.transfer.model import transfer

__all__ = ["calibration", "insilicova", "king_lu", "latent_class", "misclassification", "stacked", "transfer"]
