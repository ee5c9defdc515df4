# Evidence from real SGX, TDX and SEV-SNP machines. It is other projects' test data, so it stays outside the repository.
export KOSTO_TEST_ATTESTATION="$PWD/../shared/attestation"
