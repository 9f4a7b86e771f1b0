"""`python -m vbgrowth`."""

import sys

from vbgrowth.cli import main

sys.exit(main())
