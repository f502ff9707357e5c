from ._calibration import calibration as calibration
from ._insilicova import insilicova as insilicova
from ._king_lu import king_lu as king_lu
from ._latent_class import latent_class as latent_class
from ._misclassification import misclassification as misclassification
from ._transfer import transfer as transfer
