"""The third stage: adding settled pings into intervals along the track."""
