"""The power flow of many outages, its sensitivities, and which limits a slave must hold."""
