"""From readings to what detectors take: rates, no cycle, standard units, and no dependence."""
