"""Panels: each shows one thing about a session, and redraws when that changes."""
