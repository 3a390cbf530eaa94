//! Triangles in graphs, counted on one machine.
