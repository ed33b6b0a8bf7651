"""The mission file, validated."""
