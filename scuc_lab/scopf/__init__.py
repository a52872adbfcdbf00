"""One hour under its outages: the security-constrained optimal power flow that Benders calls its slave."""
