"""Many studies: sweeps, what-if solves, and the cache of finished ones."""
