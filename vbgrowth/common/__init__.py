"""What every layer uses: errors, words, checks on arguments, and running jobs."""
