"""`python -m pairprobit`."""

from .cli import main

raise SystemExit(main())
