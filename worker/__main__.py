"""`python -m worker` is the `shiftwatch` command."""

from worker.cli.main import main

main()
