"""The likelihood with its linear terms integrated out."""
