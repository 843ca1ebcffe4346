"""Running solvers in a user's process, which must stay as it is and must answer Ctrl-C.

A worker has its process to itself and is killed from outside, so it skips most of this.
"""
