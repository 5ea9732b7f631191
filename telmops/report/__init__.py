"""What a run leaves in its output folder: tables, plots and one HTML page."""
