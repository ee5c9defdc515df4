namespace Kosto.Cli.Measurements;

/// <summary>The SIGSTRUCT that Gramine's signer writes. See volume 3D of Intel's Software Developer's Manual.</summary>
internal static class SgxSignature
{
    private const int Bytes = 1808;
    private const int EnclaveHashOffset = 960;
    private const int EnclaveHashBytes = 32;

    private static ReadOnlySpan<byte> Header => [6, 0, 0, 0, 0xE1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0];

    /// <summary>MRENCLAVE in lowercase hex.</summary>
    public static string ReadMeasurement(BinaryFile signature) =>
        signature.Length == Bytes && signature.Holds(0, Header)
            ? Convert.ToHexStringLower(signature.Slice(EnclaveHashOffset, EnclaveHashBytes))
            : throw signature.Error("is not the signature of an SGX enclave");
}
