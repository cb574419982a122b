"""The notebooks here are run by test_released.py, not collected as tests of their own."""

collect_ignore = ["new", "lessons", "manual", "0.2.1"]
