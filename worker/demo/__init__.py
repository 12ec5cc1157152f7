"""A simulated fleet, taken through the whole product."""
