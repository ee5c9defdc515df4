#!/bin/bash
# The checked-in artifacts match their source, which is lint-free and passes its forge tests with the checked-in gas.
set -euo pipefail
cd "$(dirname "$0")/../../contracts"
npm run --silent check
npm run --silent lint
npm run --silent test
