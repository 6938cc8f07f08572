"""A receiver whose five curves change with time, and with its temperature."""
