"""Lets ``python -m netsurv_nb`` stand in for the command."""

from netsurv_nb.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
