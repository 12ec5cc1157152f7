"""The compiled steps, each with the layout of its fitted bytes and of its state."""
