"""What leaves the process: text tables, progress bars, and files written whole."""
