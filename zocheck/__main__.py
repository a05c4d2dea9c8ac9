"""``python -m zocheck``."""

from zocheck.cli import main

if __name__ == "__main__":
    main()
