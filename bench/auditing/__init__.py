"""Checks stored runs again.

stored_run  scores one stored run, and verifies its certificate
audit       does that for every run of a store, and changes nothing
recovery    does it for the runs that were edited or never verified, and corrects the store
"""
