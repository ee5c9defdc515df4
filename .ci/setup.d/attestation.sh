# Evidence from real SGX, TDX and SEV-SNP machines. It is other projects' test data, so it stays outside the repository.
if [ -n "${KOSTO_TEST_ATTESTATION:-}" ]; then
    [ -d "$KOSTO_TEST_ATTESTATION" ] || { echo "KOSTO_TEST_ATTESTATION is not a folder." >&2; exit 2; }
    KOSTO_TEST_ATTESTATION=$(realpath "$KOSTO_TEST_ATTESTATION")
    export KOSTO_TEST_ATTESTATION
elif [ -d ../shared/attestation ]; then
    export KOSTO_TEST_ATTESTATION="$PWD/../shared/attestation"
else
    leave_out RealEvidence "KOSTO_TEST_ATTESTATION names no folder of evidence from real hardware."
fi
