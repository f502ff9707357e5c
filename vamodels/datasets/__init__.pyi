from .download import catalogue as catalogue
from .download import fetch as fetch
