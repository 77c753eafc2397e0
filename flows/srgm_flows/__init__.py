"""The Prefect flows."""

import os

# Arrow's own allocator keeps a heap for each thread, which doubles the memory of a long run. Arrow
# reads this when it is imported.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
