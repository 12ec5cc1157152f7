"""CSV and JSON Lines files, read as the records that a sensor topic would hold."""
