#!/bin/bash
# The enclave builds to the same bytes in two folders, and its process tests pass on the Native AOT build.
set -euo pipefail
native=$(mktemp -d)
trap 'rm -r "$native"' EXIT
deploy/check-reproducible.sh "$native"
KOSTO_ENCLAVE=$native dotnet test tests/Kosto.Enclave.Tests --configuration Release --verbosity quiet --filter Kind=Process -- RunConfiguration.TreatNoTestsAsError=true
