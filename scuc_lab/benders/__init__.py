"""Generalized Benders decomposition: the master, the slaves, the cuts between them, and the loop."""
