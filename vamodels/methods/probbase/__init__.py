"""Grade tables and data checks, for InterVA and InSilicoVA."""
