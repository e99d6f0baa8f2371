"""An index in Redis: reading it, committing to its journal, and applying that to its stripes."""
