"""Reading graphs and matrices, and writing files safely."""
