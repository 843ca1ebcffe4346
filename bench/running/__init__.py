"""Formulations run in worker processes, and limits are enforced from outside them.

harness (`pool`, `worker`) ── reaper (`reaper`) ── worker (`serve`) ── whatever that starts
"""
