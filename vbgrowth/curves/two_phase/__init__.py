"""Growth that changes at an age, as at maturity."""
