#!/bin/bash
# The enclave builds to the same bytes in two folders, and its process tests pass on the Native AOT build. The tests must be built already.
set -euo pipefail
native=$(mktemp -d)
trap 'rm -r "$native"' EXIT
deploy/check-reproducible.sh "$native"
KOSTO_ENCLAVE=$native dotnet test tests/Kosto.Enclave.Tests --no-build --verbosity quiet --filter Kind=Process -- RunConfiguration.TreatNoTestsAsError=true
