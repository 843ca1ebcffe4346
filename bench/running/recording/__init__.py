"""What is kept of a run beside its answer: what it prints, what it reports, and its files."""
