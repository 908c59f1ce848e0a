"""Finds the size from which handoff pays."""
