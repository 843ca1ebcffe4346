"""The reproduction of the paper: its suites, figures, and the audit of its claims."""
