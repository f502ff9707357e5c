"""The experiments of Zhu and Li, on partly verified deaths."""
