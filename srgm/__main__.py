"""`python -m srgm` is the `srgm` command."""

from srgm.cli import main

raise SystemExit(main())
