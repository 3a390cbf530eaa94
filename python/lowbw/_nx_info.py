"""The backend's description. Every `import networkx` loads this, so it imports nothing."""

from __future__ import annotations

FUNCTIONS = ("average_clustering", "clustering", "k_truss", "transitivity", "triangles")


def get_info() -> dict[str, object]:
    """The `networkx.backend_info` entry point."""
    return {
        "backend_name": "lowbw",
        "project": "lowbw",
        "package": "lowbw",
        "short_summary": "Triangles, clustering and trusses in Rust.",
        "functions": {name: {} for name in FUNCTIONS},
    }
