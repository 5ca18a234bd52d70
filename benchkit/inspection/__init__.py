"""A transform's atoms and measured properties, for ``benchkit show``."""
