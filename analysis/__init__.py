"""Survey design, variance, abundance, maps, indices and assessment: tables in, results out."""
