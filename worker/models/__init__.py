"""Models as the worker knows them: named channels, stored bytes, and which key has which."""
