"""Arrays in, arrays out: cells, coordinates and the batched search."""
