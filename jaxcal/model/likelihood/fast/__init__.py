"""The same likelihood at a cost that does not depend on the laboratory's channels."""
