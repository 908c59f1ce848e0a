"""Compares what a request costs a node with two cores and with one."""
