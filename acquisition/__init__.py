"""From a device's bytes to intervals: wire formats, sources, the loop, the log and the publisher."""

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
INTERVALS = "intervals.csv"
OWN_INTERVALS = "results/intervals.own"  # a live count's own rows, which intervals.csv follows
