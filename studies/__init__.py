"""Questions answered as tables."""
