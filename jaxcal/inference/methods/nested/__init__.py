"""Nested sampling with blackjax."""
