"""Formulations run in worker processes, and limits are enforced from outside them.

harness (`pool`, `worker`) ── keeper (`keeper`) ── worker (`serve`) ── whatever that starts
"""
