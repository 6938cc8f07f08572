"""Tables of numbers in text: their cells, headings, flags and frequencies."""
