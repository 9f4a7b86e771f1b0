"""The model and results classes: the only code that knows statsmodels' internals."""
