"""From a formulation's answer to a checked run."""
