"""What a scientist says of a recording after looking at it: lines, regions, classes and transects."""
