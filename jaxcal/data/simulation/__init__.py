"""Made-up radiometers whose truth is known."""
