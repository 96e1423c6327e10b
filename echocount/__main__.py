"""`python -m echocount`."""

from echocount.cli import main

main()
