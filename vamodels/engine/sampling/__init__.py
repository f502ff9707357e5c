"""Blueprints and priors; choosing steps, running chains and completing results."""
