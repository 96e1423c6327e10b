"""The one path from blocks of pings to intervals, for live and replay alike."""
