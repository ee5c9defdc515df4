using System.Buffers.Binary;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Intel;

/// <summary>An SGX report body (<c>sgx_report_body_t</c>): the attested enclave's, or the quoting enclave's.</summary>
internal sealed class EnclaveReport(byte[] bytes)
{
    public const int Size = 384;

    public byte[] Bytes => bytes;

    public ReadOnlySpan<byte> MiscSelect => bytes.AsSpan(16, 4);

    public ReadOnlySpan<byte> Attributes => bytes.AsSpan(48, 16);

    public ReadOnlySpan<byte> MrSigner => bytes.AsSpan(128, 32);

    public int IsvProdId => BinaryPrimitives.ReadUInt16LittleEndian(bytes.AsSpan(256));

    public int IsvSvn => BinaryPrimitives.ReadUInt16LittleEndian(bytes.AsSpan(258));

    public ReadOnlySpan<byte> ReportData => bytes.AsSpan(320, 64);

    public Claims ToClaims(int version, Hash machine) => new()
    {
        Kind = TeeKind.Sgx,
        Version = version,
        Measurement = Convert.ToHexStringLower(bytes, 64, 32),
        ReportData = ReportData.ToArray(),
        Debug = (Attributes[0] & 0b10) != 0,
        Machine = machine,
    };
}
