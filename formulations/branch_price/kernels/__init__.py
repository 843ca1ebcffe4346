"""The compiled loops. Prices are integers held in floats, so that their sums are exact."""
