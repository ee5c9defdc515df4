using System.Buffers.Binary;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Intel;

/// <summary>
/// The body of a TDX quote, in version 1.0, 1.5 or 1.5ex (<c>sgx_report2_body_t</c> and its successors).
/// </summary>
internal sealed class TdReport(byte[] bytes)
{
    public const int Size10 = 584;
    public const int Size15 = 648;
    public const int Size15Extended = 885;

    private const ulong Debug = 1;
    private const ulong UnderDebug = 0xFF;
    private const ulong SeptVeDisable = 1ul << 28;
    private const ulong Migratable = 1ul << 29;

    private static readonly Range ServiceTdHash = 600..648;
    private static readonly Range VmId = 648..649;
    private static readonly Range InitialServiceTdHash = 729..777;
    private static readonly Range CurrentServiceTdHash = 829..877;

    /// <summary>
    /// At the trust domain's launch: the module's SVN, the module's major version, then the other components' SVNs.
    /// </summary>
    public byte[] TeeTcbSvn => bytes[..16];

    /// <summary>
    /// The same as it is now, after any update of the module under a running trust domain. Version 1.0 lacks it.
    /// </summary>
    public byte[]? CurrentTeeTcbSvn => bytes.Length >= Size15 ? bytes[584..600] : null;

    public ReadOnlySpan<byte> MrSignerSeam => bytes.AsSpan(64, 48);

    public ReadOnlySpan<byte> SeamAttributes => bytes.AsSpan(112, 8);

    private ulong Attributes => BinaryPrimitives.ReadUInt64LittleEndian(bytes.AsSpan(120));

    public Claims ToClaims(int version, Hash machine) => new()
    {
        Kind = TeeKind.Tdx,
        Version = version,
        Measurement = Convert.ToHexStringLower(bytes, 136, 48),
        Rtmrs = [.. Enumerable.Range(0, 4).Select(index => Convert.ToHexStringLower(bytes, 328 + (48 * index), 48))],
        ReportData = bytes[520..584],
        Debug = (Attributes & Debug) != 0,
        Machine = machine,
        Exposure = FindExposure(),
    };

    private string? FindExposure()
    {
        if ((Attributes & UnderDebug) != 0)
        {
            return "its trust domain is open to profiling";
        }

        if ((Attributes & Migratable) != 0)
        {
            return "its trust domain is migratable";
        }

        if ((Attributes & SeptVeDisable) == 0)
        {
            return "its trust domain lets the host inject exceptions (SEPT_VE_DISABLE is off)";
        }

        if (IsSet(ServiceTdHash) || IsSet(InitialServiceTdHash) || IsSet(CurrentServiceTdHash))
        {
            return "its trust domain is bound to a service TD";
        }

        return IsSet(VmId) ? "it is a nested VM in a partitioned trust domain" : null;
    }

    // A field that this version of the report lacks counts as zero.
    private bool IsSet(Range field) =>
        field.End.Value <= bytes.Length && bytes.AsSpan(field).ContainsAnyExcept((byte)0);
}
