"""Drawing arrays with matplotlib. Nothing here knows of a `Fit`."""
