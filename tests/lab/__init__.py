"""Namespaces, processes and servers, shared by the end-to-end tests and the benchmark."""
