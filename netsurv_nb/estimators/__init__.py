"""The statistics: arrays in, result objects out. No files, plots or widgets."""
