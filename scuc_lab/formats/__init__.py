"""Files in and out: sheets, case folders, archives, and a module for each outside format."""
