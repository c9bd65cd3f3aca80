"""Local descents, which `auto`, fits, hybrids and LFO all drive through one interface."""
