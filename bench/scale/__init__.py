"""A node with terabytes, on sparse files."""
