"""The parts of InSilicoVA: its grade levels, what rules causes in and out, and its blueprints."""
