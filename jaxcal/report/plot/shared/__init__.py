"""What the figures share: axes, colours, lettering and temperatures."""
