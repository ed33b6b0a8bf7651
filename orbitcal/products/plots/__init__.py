"""Figures from datasets. ``orbitcal.plots`` makes them public, and the report embeds them."""
