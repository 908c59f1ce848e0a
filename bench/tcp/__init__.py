"""The dataplane's TCP against Linux's CUBIC, on bad links."""
