"""Read-only checks of a deployment, each fault with its remedy."""
