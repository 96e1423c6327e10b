"""The sea: its bed, its fish and the track of a ship across it. Places are metres east and north of the start."""
