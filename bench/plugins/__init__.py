"""Loads the formulations that users name with -f, and describes their code and their options."""
