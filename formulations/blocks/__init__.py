"""The steps that several formulations share."""
