"""Checking stored runs again.

`stored_run` scores and verifies one of them. `audit` does so for a whole store and changes nothing.
`recovery` does so for the runs that a command must not believe, and mends the store.
"""
