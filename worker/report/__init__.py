"""One self-contained HTML page that shows a replay or a calibration."""
