"""The formats of beams. Each gives "beam": a list of `Pattern`s, one for each frequency."""
