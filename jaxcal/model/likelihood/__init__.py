"""The likelihood with its linear terms integrated out: direct, fast, or linear in T_NS as well."""
