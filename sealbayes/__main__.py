"""Run the command line as ``python -m sealbayes``."""

import sys

from sealbayes.cli import main

sys.exit(main())
