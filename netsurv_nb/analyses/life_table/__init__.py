"""The life-table template."""
