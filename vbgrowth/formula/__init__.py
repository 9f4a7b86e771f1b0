"""From text to a frozen specification, and from that and a table to clean arrays."""
