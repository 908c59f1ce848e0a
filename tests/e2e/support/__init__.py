"""Scripted HTTP peers. Namespaces, processes, nginx and wrk are in tests/lab."""
