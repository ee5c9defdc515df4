using System.Buffers.Binary;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Intel;

/// <summary>The body of a TDX quote, in version 1.0 or 1.5 (<c>sgx_report2_body_t</c>, <c>sgx_report2_body_v1_5_t</c>).</summary>
internal sealed class TdReport(byte[] bytes)
{
    public const int Size10 = 584;
    public const int Size15 = 648;

    private const ulong Debug = 1;
    private const ulong UnderDebug = 0xFF;
    private const ulong SeptVeDisable = 1ul << 28;
    private const ulong Migratable = 1ul << 29;

    /// <summary>At the trust domain's launch: the module's SVN, the module's major version, then the other components' SVNs.</summary>
    public byte[] TeeTcbSvn => bytes[..16];

    /// <summary>The same as it is now, after any update of the module under a running trust domain. Only version 1.5 has it.</summary>
    public byte[]? CurrentTeeTcbSvn => bytes.Length == Size15 ? bytes[584..600] : null;

    public ReadOnlySpan<byte> MrSignerSeam => bytes.AsSpan(64, 48);

    public ReadOnlySpan<byte> SeamAttributes => bytes.AsSpan(112, 8);

    private ulong Attributes => BinaryPrimitives.ReadUInt64LittleEndian(bytes.AsSpan(120));

    private bool HasServiceTd => bytes.Length == Size15 && bytes.AsSpan(600, 48).ContainsAnyExcept((byte)0);

    public Claims ToClaims(int version, Hash machine) => new()
    {
        Kind = TeeKind.Tdx,
        Version = version,
        Measurement = Convert.ToHexStringLower(bytes, 136, 48),
        Rtmrs = [.. Enumerable.Range(0, 4).Select(index => Convert.ToHexStringLower(bytes, 328 + (48 * index), 48))],
        ReportData = bytes[520..584],
        Debug = (Attributes & Debug) != 0,
        Machine = machine,
        Exposure = (Attributes & UnderDebug) != 0 ? "its trust domain is open to profiling"
            : (Attributes & Migratable) != 0 ? "its trust domain is migratable"
            : (Attributes & SeptVeDisable) == 0 ? "its trust domain lets the host inject exceptions (SEPT_VE_DISABLE is off)"
            : HasServiceTd ? "its trust domain is bound to a service TD"
            : null,
    };
}
