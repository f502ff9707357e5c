from .matrices import base_matrix as base_matrix
from .matrices import dirichlet_rows as dirichlet_rows
from .matrices import mean_matrix as mean_matrix
from .odds import constant_odds as constant_odds
from .tables import before_and_after as before_and_after
from .validation import leave_one_group_out as leave_one_group_out
