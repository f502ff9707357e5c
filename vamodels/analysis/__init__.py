"""From a request to a folder of results."""
