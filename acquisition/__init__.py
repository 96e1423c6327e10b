"""From a device's bytes to intervals: wire formats, sources, the loop, the log and the publisher."""
