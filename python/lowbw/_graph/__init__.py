"""Triangles of graphs, and the networkx backend."""
