"""From NASC and trawl hauls to numbers at length and age. See docs/trawl.md."""
