"""`python -m quantail` is the `quantail` command."""

from quantail.cli import main

if __name__ == "__main__":
    main()
