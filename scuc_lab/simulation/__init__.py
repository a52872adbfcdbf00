"""Studies that are made of several solves: rolling days, real time and scenarios."""
