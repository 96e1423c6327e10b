"""The sea: its bed, its fish and a ship's track. Places are metres east and north of the start."""
