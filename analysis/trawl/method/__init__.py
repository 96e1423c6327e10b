"""The steps from NASC and catches to numbers at length and age, and their bootstrap."""
