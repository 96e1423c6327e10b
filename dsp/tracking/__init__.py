"""Follow fish from ping to ping."""
