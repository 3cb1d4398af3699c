"""`python -m sf_gtomo` is the `sf-gtomo` command."""

import sys

from sf_gtomo.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
