"""What users give, as validated values: numbers, units, text files, and the errors for them."""
