"""The store beside fio and the layouts that it replaces, and a node beside Squid."""
