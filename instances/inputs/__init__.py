"""Validates what users supply, such as numbers, units and text files, and describes any errors."""
