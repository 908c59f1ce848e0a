"""Scripted HTTP peers. Namespaces, processes, nginx and wrk are in scripts/lib/lab."""
