"""Deaths with coded answers, causes, strata and a survey's design."""
