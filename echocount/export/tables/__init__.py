"""Exports of the results: the seabed, echoes, fish and integration."""
