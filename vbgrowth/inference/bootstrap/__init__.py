"""The bootstrap: drawing and refitting replicates, and the limits that they give."""
