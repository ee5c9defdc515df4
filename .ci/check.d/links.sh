#!/bin/bash
# Every relative link in the manual leads to a file and a heading that exist, and so does every page that the code names.
set -euo pipefail
cd "$(dirname "$0")/../.."
node .ci/links.mjs
