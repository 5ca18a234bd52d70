"""What ``benchkit show`` measures and draws."""
