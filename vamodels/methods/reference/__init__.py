"""What the methods that learn from labelled deaths share."""
