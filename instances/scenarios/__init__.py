"""Random instances: carriers, radio parameters and channel models."""
