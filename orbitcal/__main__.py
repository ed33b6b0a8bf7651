"""Lets ``python -m orbitcal`` stand for the command."""

from orbitcal.cli import main

if __name__ == "__main__":
    main()
