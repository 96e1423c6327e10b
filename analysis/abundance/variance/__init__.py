"""The stratified mean, and the ways to put a variance on it. Arrays in, numbers out."""
