#!/usr/bin/env bash
# Usage: curl.sh HTTP_ADDRESS MODEL_ENDPOINT MODEL_NAME, for a model of the columns a, b and c.
set -euo pipefail

curl --silent --show-error --fail-with-body "http://$1/v1/explain?timeout=5" --json @- <<JSON
{
  "model": {"endpoint": "$2", "name": "$3"},
  "background": [{"a": 0, "b": 0, "c": 0}, {"a": 1, "b": 1, "c": 1}],
  "instances": [{"a": 2, "b": 3, "c": 1}]
}
JSON
