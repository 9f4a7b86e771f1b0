"""The fish as clean arrays, and their reduction to cells."""
