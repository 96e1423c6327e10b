"""What a count was made from: its files, and the calibration that its pings really had."""
