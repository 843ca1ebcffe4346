"""Prices that give upper bounds without the master LP: by counting, and by time sharing."""
