"""The master LP, and the stages that use it: column generation, branching and diving."""
