"""From a suite and the command line to the list of runs."""
