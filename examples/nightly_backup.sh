#!/usr/bin/env bash
# Check the index, export it, and keep a week of exports.
#   DUPWATCH_REDIS=redis://localhost:6379 ./nightly_backup.sh /var/backups/dupwatch
set -euo pipefail
folder=${1:?name a folder for the exports}

mkdir -p "$folder"
dupwatch index check --repair
dupwatch index export "$folder/dupwatch-$(date +%F).jsonl.gz"
find "$folder" -name 'dupwatch-*.jsonl.gz' -mtime +7 -delete
