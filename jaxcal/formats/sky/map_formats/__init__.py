"""The formats of maps. Each gives "map": `Pixels`, read with the `MapOptions` of the user."""
