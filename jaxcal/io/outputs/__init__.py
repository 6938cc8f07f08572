"""Everything that jaxcal writes, and the reading back of results and checkpoints."""
