"""How the bytes of a file become text, tables, arrays or networks."""
