"""Layers of clusters, whether a plan made them or not: records, pictures and their widget."""
