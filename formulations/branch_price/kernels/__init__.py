"""The compiled loops. Prices are whole numbers held in floats, so that their sums tie exactly."""
