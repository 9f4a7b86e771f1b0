"""A class for each curve, in a file for each family, whose first line heads it in the list."""

# In the order of that list. Within a file, the usual choice comes first.
FAMILIES = (
    *("von_bertalanffy", "sigmoid", "schnute", "weight"),
    *("two_phase", "seasonal", "stochastic", "tagging"),
)
