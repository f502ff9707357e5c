"""WHO's questionnaires: their indicators, age bands and exports."""
