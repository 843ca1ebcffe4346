"""The result folder: its store, its files, and reading it back."""
