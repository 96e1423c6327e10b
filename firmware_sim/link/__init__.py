"""The link from a device to its reader: targets, pace and damage."""
