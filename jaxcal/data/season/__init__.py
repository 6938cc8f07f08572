"""From a season of raw cycles to skies: where the sky was, and which cycles are sound."""
