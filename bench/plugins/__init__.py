"""From what a user names with -f to code that a worker can run and a store can recognise."""
