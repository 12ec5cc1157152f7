"""The measurements behind `python -m scripts.evaluate`: a module for each section."""
