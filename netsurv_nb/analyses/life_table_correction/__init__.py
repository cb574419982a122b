"""The life-table-correction template."""
