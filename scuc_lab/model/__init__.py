"""The equations of the paper in Pyomo, and nothing else. docs/equations.md maps them to names."""
