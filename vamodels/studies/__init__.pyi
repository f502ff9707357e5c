from .planning import Plan as Plan
from .runner import StudyResult as StudyResult
from .runner import run as run
