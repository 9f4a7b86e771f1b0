"""From a `Spec` and a `Sample` to a `Fit`: starts, search and verdict, for one or a batch."""
