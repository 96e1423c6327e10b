"""The names that writing and reading a sealed segment share."""

FORMAT = "echocount-log"
PROTECTED_SINCE = 3  # the first format with checksums and parity

# In a block these are byte offsets into its data. In the file they are indexes into a dataset.
STORED_NAMES = {
    "samples_at": "start",
    "angles_at": "angle_start",
    "header_at": "header_start",
    "at": "start",
}
