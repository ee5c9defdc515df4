#!/bin/bash
# The confidential VM's image builds and boots, and a node inside is paid for a job. All of test.sh takes too long.
set -euo pipefail

# enclave.sh leaves its native build here, once it has shown that to be reproducible.
native=${CI_TMP:-}/native-enclave
if [ -d "$native" ]; then
    deploy/confidential-vm/test.sh --quick --enclave "$native"
else
    deploy/confidential-vm/test.sh --quick
fi
