import sys

from symq.cli import main

sys.exit(main())
