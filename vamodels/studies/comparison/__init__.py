"""The experiments of McCormick et al., and the comparison of all methods."""
