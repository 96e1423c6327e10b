"""From many pings to intervals, sizes and tracks."""
