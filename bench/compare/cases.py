"""What is measured."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    size: int
    cacheable: bool = True
    keep_alive: bool = True

    @property
    def path(self) -> str:
        return f"/{'objects' if self.cacheable else 'uncacheable'}/{self.name}"


CASES = [
    Case("hit-1k", "1 KB hit", 1024),
    Case("hit-8k", "8 KB hit", 8192),
    Case("uncacheable-1k", "1 KB uncacheable", 1024, cacheable=False),
    Case("connections", "1 KB hit, a connection per request", 1024, keep_alive=False),
]
