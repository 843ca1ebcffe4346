"""Running solvers as a *guest* in a user's own process, as `fj.solve` does.

A guest must leave the settings of the process as they were, and must respond to Ctrl-C. A worker of
the harness owns its process and is killed from outside, so it skips most of this.
"""
