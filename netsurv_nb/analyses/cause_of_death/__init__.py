"""The cause-of-death template."""
