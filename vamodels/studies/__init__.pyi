from .planning import Plan as Plan
from .planning import plan as plan
from .runner import StudyResult as StudyResult
from .runner import run as run
