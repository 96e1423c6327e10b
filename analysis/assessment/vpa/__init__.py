"""Virtual population analysis, calibrated to surveys by ADAPT."""
