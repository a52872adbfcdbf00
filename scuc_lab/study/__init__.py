"""A result: its tables, saving and loading."""
