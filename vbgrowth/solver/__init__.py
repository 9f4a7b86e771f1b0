"""Arrays in, arrays out: derivatives, batched algebra, descent and quadrature."""
