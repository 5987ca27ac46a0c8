"""``python -m tvflow`` is the ``tvflow`` command."""

from tvflow.cli import main

if __name__ == "__main__":
    main(prog_name="tvflow")
