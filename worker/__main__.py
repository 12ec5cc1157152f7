"""The entry point of `shiftwatch`, which `python -m worker` also runs."""

import gc


def start() -> None:
    """Import the command, and run it."""
    # Modules live as long as the process, so collecting among them only slows its start and exit.
    gc.disable()
    from worker.cli.main import main

    gc.freeze()
    gc.enable()
    main()


if __name__ == "__main__":
    start()
