"""What the weighted l2 method needs besides its step: bins, directions, weights, and a scan."""
