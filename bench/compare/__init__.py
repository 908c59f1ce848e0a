"""Compares Portico with other caches, on one topology and in one run. Started by scripts/bench."""
