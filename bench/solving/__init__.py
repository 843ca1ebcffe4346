"""Solving one instance."""
