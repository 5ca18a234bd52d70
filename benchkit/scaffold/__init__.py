"""The plugin package that ``benchkit new`` writes."""
