"""The second stage: a bounded stretch of pings, in which each is judged by those on both sides."""
