"""The net-survival template."""
