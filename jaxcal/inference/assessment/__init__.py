"""How far a result can be trusted: variants of its model, simulations, and groups of skies."""
