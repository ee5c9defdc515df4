#!/bin/bash
# The enclave builds to the same bytes in two folders. Its Native AOT build passes the process tests, and with the
# settings of its SGX manifests it fits the enclaves' sizes. The tests must be built already.
set -euo pipefail
native=$(mktemp -d)
trap 'rm -r "$native"' EXIT
run_tests() {
    dotnet test tests/Kosto.Enclave.Tests --no-build --verbosity quiet --filter "Kind=$1" \
        -- RunConfiguration.TreatNoTestsAsError=true
}

deploy/check-reproducible.sh "$native"

# vm.sh puts this build in its image.
[ -z "${CI_TMP:-}" ] || cp -R "$native" "$CI_TMP/native-enclave"

KOSTO_ENCLAVE=$native run_tests Process

deploy/gramine/build-libraries.sh "$native/lib"
.ci/render-manifests.py "$native"
KOSTO_TEST_SGX=$native run_tests Manifest
