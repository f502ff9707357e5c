from ._tanzania import tanzania as tanzania
from .champs import champs_matrices as champs_matrices
from .comsa import comsa_mozambique as comsa_mozambique
from .download import catalogue as catalogue
from .download import fetch as fetch
from .phmrc import phmrc_adults as phmrc_adults
