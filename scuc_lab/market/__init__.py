"""Who pays and who earns."""
