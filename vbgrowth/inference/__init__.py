"""Questions put to a `Fit`: covariances, intervals, tests, predictions and checks."""
