"""``python -m manual``."""

import sys

from manual.build import main

sys.exit(main())
