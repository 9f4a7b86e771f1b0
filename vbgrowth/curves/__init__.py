"""The mathematics of growth curves: the protocol, and a folder for each family."""
