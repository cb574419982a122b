"""From parameters to report folders."""
