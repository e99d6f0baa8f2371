"""Print the waves of the last ten minutes as JSON Lines, and exit with 1 if there are any.

python report_waves.py redis://localhost:6379 20
"""

import json
import sys

from dupwatch import Index

url, least = sys.argv[1], int(sys.argv[2])
with Index(url) as index:
    waves = [wave for wave in index.clusters(growing=True, window="10m") if wave.recent >= least]
    for wave in waves:
        members = [post.id for post in index.cluster(wave.id, scope=wave.scope, limit=100)]
        print(json.dumps({"cluster": wave.id, "new": wave.recent, "excerpt": wave.excerpt, "members": members}))
sys.exit(1 if waves else 0)
