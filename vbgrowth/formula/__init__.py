"""From text and options to a `Spec`, and from a table to a `Sample`."""
