"""The sensor model, and how it is fitted, selected and judged."""
