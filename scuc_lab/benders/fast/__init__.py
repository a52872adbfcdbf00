"""The fast method: a file for each speed-up."""
